"""Pages, spreadsheets and email for people, made from frames and arrays.

`operator.py`, `dispatch.py` (ONS and UTE) and `curtailment.py` each build a `Document` (`document.py`) in the
words of `templates/` (`wording.py`); start at one of those. `backtest.py`, `curve.py`, `quality.py` and
`resource.py` are the pages of the analysis commands. `csv_text.py`, `spreadsheet.py`, `html.py` and
`terminal.py` write the formats.
"""
