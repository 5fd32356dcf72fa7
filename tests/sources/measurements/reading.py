"""Making files, and reading them as `windops ingest` does, short of the database."""

import io
import zipfile
from datetime import datetime
from tempfile import TemporaryFile

import pandas as pd
import xlsxwriter

from windops.records import MEASURED
from windops.site import Site
from windops.sources.measurements.intervals import Intervals
from windops.sources.measurements.reader import Measurements
from windops.sources.measurements.table_layout import MEASUREMENTS
from windops.sources.measurements.understood import describe
from windops.sources.tables.options import ReadOptions, split_maps
from windops.sources.tables.reader import open_table
from windops.sources.tables.unpack import Source

PLACE = ["turbine", "height_m", "name"]


def read(path, capacity_mw=50.0, **options):
    """A row a reading. `attrs` has what the user is told and the rows set aside."""
    given = ReadOptions(**options)
    site = Site(id="farm", capacity_mw=capacity_mw, lat=0, lon=0)
    table = open_table(Source(path, path.name, given.sheet), MEASUREMENTS.header_test(split_maps(given.maps)))
    with TemporaryFile() as scratch:
        intervals = Intervals(Measurements(table, site, given, {}, scratch), capacity_mw, {})
        frames = [
            pd.DataFrame(
                {
                    "time": pd.to_datetime(batch.start_s, unit="s", utc=True),
                    **batch.sensor._asdict(),
                    "step_s": batch.step_s,
                    **batch.values,
                }
            )
            for batch in intervals
        ]
    rows = pd.concat(frames) if frames else pd.DataFrame(columns=["time", *PLACE, "step_s"])
    rows = rows.astype({"height_m": float}).sort_values([*PLACE, "time"], ignore_index=True)
    rows.attrs = {
        "said": describe(intervals),
        "set_aside": sorted(intervals.read.rows.set_aside.rows.values()),
    }
    return rows


def clock(rows):
    """The starts in UTC, as `2024-03-01 00:10`."""
    return rows["time"].dt.strftime("%Y-%m-%d %H:%M").tolist()


def values(rows, variable):
    return rows[variable].dropna().round(6).tolist()


def write(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def lines(header, row, count=18, minutes=10, first="2024-03-14 22:00"):
    """A header, and `row(time, number)` for each step."""
    times = pd.date_range(first, periods=count, freq=f"{minutes}min")
    return "\n".join([*filter(None, [header]), *(row(time, n) for n, time in enumerate(times))]) + "\n"


def firsts(rows):
    """The first reading of each sensor, as `{(turbine, height, name): {variable: value}}`."""
    return {
        (row["turbine"], None if pd.isna(row["height_m"]) else row["height_m"], row["name"]): {
            name: round(row[name], 6) for name in MEASURED if pd.notna(row.get(name))
        }
        for row in rows.drop_duplicates(PLACE).to_dict("records")
    }


def workbook(sheets, kind="xlsx"):
    """The bytes of a workbook, from rows by the name of their sheet."""
    content = io.BytesIO()
    if kind == "xlsx":
        with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for place, row in enumerate(rows):
                    sheet.write_row(place, 0, row)
        return content.getvalue()
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(_ods_cell, row))}</table:table-row>" for row in rows)
        + "</table:table>"
        for name, rows in sheets.items()
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def _ods_cell(cell):
    if isinstance(cell, datetime):
        return f'<table:table-cell office:value-type="date" office:date-value="{cell:%Y-%m-%dT%H:%M:%S}"/>'
    if isinstance(cell, str):
        return f'<table:table-cell office:value-type="string"><text:p>{cell}</text:p></table:table-cell>'
    return f'<table:table-cell office:value-type="float" office:value="{cell}"/>'
