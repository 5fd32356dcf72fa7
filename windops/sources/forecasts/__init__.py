"""Tables of other forecasters' power. Start at `reader.py`."""
