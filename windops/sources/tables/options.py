"""What a user may say about a file that the file does not say itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the file, and to what the site remembers."""

    tz: str | None = None  # an IANA zone or a fixed offset, for times that carry none
    stamp: str | None = None  # "start" or "end" of the interval
    step_s: int | None = None
    maps: tuple[str, ...] = ()  # each COLUMN=variable[:unit][@place]
    plant: str | None = None  # in a file that holds several
    sheet: str | None = None  # of a workbook, or a member of a zip
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    decimal: str | None = None  # "point" or "comma"
    turbine: str | None = None  # that the whole file is of
