"""From a table to readings or weather runs: formats, column names, units, steps and bad rows."""
