"""Tables as an xlsx workbook."""

from collections.abc import Mapping
from datetime import date, datetime
from io import BytesIO

import pandas as pd
from xlsxwriter import Workbook


def workbook(sheets: Mapping[str, pd.DataFrame], made_at: pd.Timestamp) -> bytes:
    """An xlsx workbook with a sheet for each table. Text stays text, and never becomes a formula or link."""
    buffer = BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": made_at.tz_convert(None).to_pydatetime()})
        bold = book.add_format({"bold": True, "bottom": 1})
        day_format, time_format = (
            book.add_format({"num_format": f}) for f in ("yyyy-mm-dd", "yyyy-mm-dd hh:mm")
        )
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, (heading, values) in enumerate(table.items()):
                sheet.write_string(0, column, str(heading), bold)
                sheet.set_column(
                    column, column, max(len(str(heading)) + 2, 11 if values.dtype.kind in "if" else 17)
                )
                for row, value in enumerate(values, start=1):
                    if pd.isna(value):
                        continue
                    if isinstance(
                        value, datetime
                    ):  # a spreadsheet knows no zones, so this is wall-clock time
                        sheet.write_datetime(row, column, value.replace(tzinfo=None), time_format)
                    elif isinstance(value, date):
                        sheet.write_datetime(row, column, value, day_format)
                    elif isinstance(value, int | float):
                        sheet.write_number(row, column, value)
                    else:
                        sheet.write_string(row, column, str(value))
    return buffer.getvalue()
