"""Tables of measurements, from loggers, SCADA and grid operators.

Start at `reader.py`. `formats.py` lists the known layouts, and `columns.py` tells what a column measures.
"""
