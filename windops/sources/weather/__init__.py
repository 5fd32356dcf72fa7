"""Tables of archived weather runs. Start at `reader.py`."""
