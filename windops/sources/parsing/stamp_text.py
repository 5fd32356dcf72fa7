"""Joining the cells that make up a time into one text for each row, such as `14/03/2024|22:10`."""

import re
from collections.abc import Callable

import pandas as pd

from windops.sources.parsing.stamps import first_days, split_stamps
from windops.sources.parsing.time_columns import TimeColumns
from windops.sources.parsing.zones import zone_after_stamp

_SPAN_OF_HOURS = r"^(\d\d?(?:[:h]\d\d)?)h? ?(?:[-–]|a|às|to) ?(\d\d?(?:[:h]\d\d)?)h?$"
_CLOCK_ALONE = r"\d\d?[:h]\d\d(?::\d\d)?(?: ?[AaPp][Mm])?"


class StampText:
    """How one table writes a time, as its first rows show. Calling it on a chunk gives the texts."""

    def __init__(self, columns: TimeColumns, sample: pd.DataFrame) -> None:
        self.columns = columns
        dates = sample[columns.date[-1]][:3000]
        self._in_one_cell = not (columns.clock or columns.period)
        undated = dates.str.fullmatch(_CLOCK_ALONE) if self._in_one_cell else dates == ""
        self._once_a_day = bool(undated.mean() > 0.5)
        self._carried = (0, [""] * len(columns.date))  # the last line seen, and its date
        self._digits = _clock_digits(sample[columns.clock[0]]) if len(columns.clock) == 1 else 0
        self._suffix, self.zone = "", None
        self.calendar_unit: str | None = None  # "months" or "years", where the cells name no day
        first = self(sample[:3000])
        first = first[first.str.contains(r"\d")]
        self._suffix, self.zone = zone_after_stamp(first.iloc[0] if len(first) else "")
        first = first[~first.str.contains("9999")]
        if self._in_one_cell and len(first) and first_days(first) is not None:
            self.calendar_unit = "years" if first.str.fullmatch(r"\d{4}").all() else "months"

    def __call__(self, cells: pd.DataFrame) -> pd.Series:
        dates, clocks = ([cells[name] for name in names] for names in (self.columns.date, self.columns.clock))
        if self._once_a_day and len(cells):
            if self._in_one_cell:
                alone = dates[0].str.fullmatch(_CLOCK_ALONE)
                date, clock = split_stamps(dates[0])
                dates, clocks = [date.mask(alone, "")], [clock.mask(alone, dates[0]).replace("", "0:00")]
            dates = self._on_every_row(dates)
        text = _date_text(dates)
        if clocks:
            clock = clocks[0] + ":" + clocks[1] if len(clocks) > 1 else clocks[0]
            text = _by_distinct(_without_midnight, text) + "|" + _by_distinct(self._clock_text, clock)
        if self.columns.zone:
            text = (text + " " + cells[self.columns.zone]).str.rstrip()
        if self._suffix:
            text = text.str.replace(rf" ?{re.escape(self._suffix)}", "", regex=True)
        days = first_days(text) if self.calendar_unit else None
        return text if days is None else days

    def _on_every_row(self, dates: list[pd.Series]) -> list[pd.Series]:
        line, before = self._carried
        before = before if dates[0].index[0] > line else [""] * len(dates)  # else the table starts again
        dates = [part.mask(part == "").ffill().fillna(last) for part, last in zip(dates, before, strict=True)]
        self._carried = dates[0].index[-1], [part.iloc[-1] for part in dates]
        return dates

    def _clock_text(self, clocks: pd.Series) -> pd.Series:
        # Spreadsheets give a time of day a date in 1899, and a whole number a decimal.
        clocks = clocks.str.replace(r"^(1899-12-3.|1970-01-01) ", "", regex=True)
        clocks = clocks.str.replace(r"^1900-01-01( 00:00:00)?$", "24:00", regex=True)
        clocks = clocks.str.replace(r"(?i)^(?:h|he|hora|hour)? ?(\d+)(?:[.,]0+)?$", r"\1", regex=True)
        if clocks[:300].str.extract(_SPAN_OF_HOURS)[1].nunique() > 2:  # so 00:00-01:00 has no offset
            clocks = clocks.str.replace(_SPAN_OF_HOURS, r"\1 - \2", regex=True)
        return clocks.mask(clocks.str.isdigit(), clocks.str.zfill(self._digits)).replace("", "?")


def _clock_digits(clocks: pd.Series) -> int:
    """6 for hhmmss and 4 for hhmm, written as numbers without their leading zeros; else 0."""
    distinct = pd.Series(clocks.unique()[:5000], dtype="str")
    numbers = pd.to_numeric(distinct[distinct.str.fullmatch(r"\d{1,6}(\.0+)?")])
    if (numbers > 2500).mean() > 0.3:
        return 6
    return 4 if (numbers >= 30).mean() > 0.3 else 0


def _date_text(parts: list[pd.Series]) -> pd.Series:
    if len(parts) == 2 and parts[0].str.fullmatch(r"\d{4}").any():
        return parts[1] + "/" + parts[0]
    if len(parts) == 2:
        months = _by_distinct(lambda cells: cells if (days := first_days(cells)) is None else days, parts[0])
        return months.str.removesuffix("01") + parts[1]
    return parts[0] + "-" + parts[1] + "-" + parts[2] if len(parts) == 3 else parts[0]


def _without_midnight(dates: pd.Series) -> pd.Series:
    return dates.str.replace(r"[ T]0?0:00(:00(\.0+)?)?$", "", regex=True)


def _by_distinct(change: Callable[[pd.Series], pd.Series], cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    return pd.Series(change(pd.Series(distinct)).array.take(codes), cells.index)
