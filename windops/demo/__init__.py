"""The bundled farm. CREDITS.md says whose data it is."""
