"""From bytes to cells: archives, encodings, workbooks and headers. Start at `reader.py`."""
