"""Reading one time of each row as UTC, however the table writes it. Times are seconds since 1970."""

import re
from collections import Counter
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from windops.errors import BadInput
from windops.records import Bools, Floats
from windops.sources.parsing.conventions import find_convention
from windops.sources.parsing.names import key, listed, shortened
from windops.sources.parsing.periods import Periods
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.stamp_text import StampText
from windops.sources.parsing.stamps import (
    DAY_S,
    HOUR_S,
    Stamps,
    find_date_order,
    parse_stamps,
    split_stamps,
)
from windops.sources.parsing.time_columns import TimeColumns
from windops.sources.parsing.time_names import marks_end
from windops.sources.parsing.zones import (
    abbreviated_zone,
    differ,
    require_zone,
    second_pass,
    to_utc,
    zone_in_text,
    zone_in_titles,
)
from windops.sources.tables.set_aside import ALWAYS_FEW, BAD_SHARE, YEAR_H, stray_hours

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_TITLE_SAYS_END = re.compile(
    r"(stamp|time|hora|registro)\w* (indicat|indica|mark|marca|refer|represent|correspond|is|are|at)\w* "
    r"[^.;]{0,12}\b(end|fim|final|fin) (of|do|del?) [^.;]{0,20}(interval|per[ií]od|step|hour|hora)"
    r"|stamp closes|(hour|interval)[ -]ending(?!:? *\d)"
)


class TimeReader:
    """The time that `columns` give. Its zone, order of dates and convention are settled as it is made.

    `stamp` is the point of an interval that it marks: start, middle or end. Leave it out to have the options
    or the table tell. `beside` are the columns of the row's other time, whose dates have the same order.
    """

    def __init__(
        self,
        rows: RowReader,
        columns: TimeColumns,
        stamp: str | None = None,
        beside: TimeColumns | None = None,
    ) -> None:
        self.rows, self.columns = rows, columns
        self.text = StampText(columns, rows.sample)
        first = self.text(rows.sample)
        self.date_order = rows.options.date_order or self._find_date_order(first, beside)
        self.states_zone = False  # in the times or their heading, where `--tz` cannot overrule it
        self.tz, self._zone_note = self._find_zone()
        self.used_tz: str | None = None
        self.convention = find_convention(first, self.date_order or "dmy")
        self.whole_days = (
            not columns.period
            and not first[:3000].str.contains(r"\d[:h|]|[ T_]\d{1,6}$|^\d{9}|\d{5}[.,]").any()
        )
        self.stamp = "start" if columns.period else stamp or rows.options.stamp or self._find_stamp()
        # Where the clocks skip midnight, 00:00 may still be the edge of a day or of an interval.
        self.is_edge = self.whole_days or self.stamp == "end"
        self.periods = self._find_periods(is_instant=bool(stamp))
        rows.used.update(columns.names)

    def read(self, cells: pd.DataFrame, required: Bools | None = None) -> tuple[Floats, Floats]:
        """The earlier and the later meaning of each row's time, which differ in an hour that comes twice.

        A row with no such time is rejected, and NaN. One that is not `required` may stand at a skipped time.
        """
        rows, text = self.rows, self.text(cells)
        shown = text + "|" + cells[self.columns.period] if self.columns.period else text
        if self.periods:
            stamps, numbers = self._days_and_numbers(cells, text)
        else:
            stamps = self._stamps(text)
        unreadable = np.isnan(stamps.seconds)
        self._refuse_other_header(cells, unreadable)
        remedy = f"Correct {listed(self.columns.names)}, or name the right column with --map 'COLUMN=time'."
        rows.reject(cells, unreadable, shown, "is not a time", remedy)
        zone = self._zone(cells, shown, stamps)
        early, late = to_utc(stamps, zone, bool(self.periods) or self.is_edge)
        problem = f"was skipped by the clocks of {self.tz}"
        if self.periods:
            to_end = HOUR_S * (not self.columns.period)
            early, late = (early + after + to_end for after in self.periods.starts(stamps.seconds, numbers))
            problem = f"is not {'a period' if self.columns.period else 'an hour'} of that day in {zone}"
        skipped = np.isnan(early) & ~np.isnan(stamps.seconds) & (True if required is None else required)
        remedy = "Check --tz. If the file's clock never changes, give its fixed offset from UTC."
        rows.reject(cells, skipped, shown, problem, remedy)
        hours, counts = np.unique(early[np.isfinite(early)] // HOUR_S, return_counts=True)
        found = pd.Series(counts, hours.astype(int))
        rows.hours = rows.hours.add(found, fill_value=0) if len(rows.hours) else found
        return early, late

    def in_order(self, cells: pd.DataFrame, series: np.ndarray, required: Bools | None = None) -> Floats:
        """Like `read`, with a repeated hour settled by the order of the rows of each of the `series`."""
        early, late = self.read(cells, required)
        if (twice := early < late).any():
            content = pd.util.hash_pandas_object(cells[twice], index=False).to_numpy()
            later = second_pass(early[twice], series[twice], content, np.nansum(np.sign(np.diff(early))) < 0)
            early[twice] = np.where(later, late[twice], early[twice])
        return early

    def describe(self, label: str = "time", interval: str | None = None) -> None:
        """Add to the account how the times were read. `interval` is their step, unless they are instants."""
        parts = [
            listed(self.columns.names),
            f"in {self.used_tz}" if self.used_tz else "with its own offsets",
            ORDER_NAMES.get(self.date_order or ""),
            interval and f"at the {self.stamp} of each {interval}",
        ]
        self.rows.facts[label] = ", ".join(filter(None, parts))
        in_series = label not in ("start", "end") and not self.whole_days
        if in_series and len(far := stray_hours(self.rows.hours, YEAR_H)):
            day = np.datetime64(int(far[0]) // 24, "D")
            self.rows.warn(f"a few times, such as one on {day}, are far from all the others")
        if self.used_tz and self._zone_note:
            self.rows.warn(self._zone_note)
        doubt, other = self.convention.doubt, "end" if self.stamp == "start" else "start"
        if interval and doubt and self.stamp == (self.convention.stamp or "start") != self.rows.options.stamp:
            self.rows.warn(f"{doubt}; if times {other} their intervals, give --stamp {other}")

    def _find_date_order(self, first: pd.Series, beside: TimeColumns | None) -> str | None:
        if first[:200].str.match(r"\d{4}").mean() > 0.5:
            return None
        texts = [self.text, *([StampText(beside, self.rows.sample)] if beside else [])]
        chunks = (pd.concat([text(cells) for text in texts]) for cells, _ in self.rows.table.chunks())
        return find_date_order(self.rows.table.source, chunks, self.rows.usual.date_order)

    def _find_zone(self) -> tuple[str | None, str]:
        """The zone of times that carry no offset, and what the user should check about it."""
        table, given, usual = self.rows.table, self.rows.options.tz, self.rows.usual.tz
        heading = " ".join(f"{name} {table.units.get(name, '')}" for name in self.columns.names)
        stated, hint = zone_in_titles(table.preamble)
        if tz := self.text.zone or zone_in_text(heading):
            self.states_zone = True
            return tz, f"--tz is not used, since the times say {tz}" * differ(tz, given)
        if tz := given or stated:
            return tz, f"the file says {stated}, but its times are read in {tz}" * differ(stated, tz)
        if tz := abbreviated_zone(heading):
            return tz, f"{shortened(heading.strip())!r} is taken to mean {tz}; if it does not, give --tz"
        return usual, f"the file says {shortened(hint)!r}" * bool(hint)

    def _find_stamp(self) -> str:
        last, usual = (self.columns.clock or self.columns.date)[-1], self.rows.usual.stamp
        named = self.rows.time_names.get(last)
        titles = " ".join(" ".join(row) for row in self.rows.table.preamble).lower()
        if (named and named.event == "end") or marks_end(last) or _TITLE_SAYS_END.search(titles):
            return "start" if self.whole_days else "end"
        shown = self.convention.stamp
        # Whole hours in India are half hours in UTC.
        local_hours = pd.Timestamp(2020, 1, 1, tz=require_zone(self.rows.site_tz)).timestamp() % HOUR_S
        usual = None if usual == "middle" and self.convention.on_the_hour else usual
        if shown == "middle" and (usual or local_hours or (named and named.event == "start")):
            shown = None
        return shown or usual or "start"

    def _find_periods(self, is_instant: bool) -> Periods | None:
        """Count the numbers of each day, if the table numbers its intervals rather than reads a clock."""
        seen, rows = self.convention, self.rows
        counts_hours = (seen.bare_hours or seen.reaches_24) and (
            seen.stamp == "end" if is_instant else self.stamp == "end"
        )
        if not (self.columns.period or counts_hours):
            return None
        counts: Counter[tuple[float, float]] = Counter()
        for cells, _ in rows.table.chunks():
            stamps, numbers = self._days_and_numbers(cells, self.text(cells))
            dated = np.isfinite(stamps.seconds)
            if not self.columns.period and not (numbers[dated] > 0).all():
                return None
            days = pd.DataFrame({"day": stamps.seconds, "number": numbers})
            counts.update(days.value_counts().to_dict())
        if not counts:
            raise rows.fault(f"{listed(self.columns.names)} hold no dates with numbered periods. Check them.")
        zone = require_zone(self.tz) if self.tz and not stamps.zoned.any() else UTC
        step_s = rows.options.step_s if self.columns.period else HOUR_S
        periods = Periods(pd.Series(counts).sort_index(), zone, step_s)
        if periods.steps_s.isna().any():
            raise rows.fault(
                f"No day is whole in {self.columns.period!r}. Say how long a period is, as in --step 30min."
            )
        return periods

    def _days_and_numbers(self, cells: pd.DataFrame, text: pd.Series) -> tuple[Stamps, Floats]:
        if self.columns.period:
            pattern, written = r"(?i)^[a-z]{0,8} ?(\d{1,3})(?:[.,]0+)?$", cells[self.columns.period]
        else:
            pattern, (text, written) = r"^(\d\d?)(?:h|h00|(?::?00){1,2})?$", split_stamps(text)
        codes, distinct = pd.factorize(written)
        numbers = pd.Series(distinct).str.extract(pattern)[0].astype(float).to_numpy()
        return parse_stamps(text, self.date_order or "dmy"), numbers[codes]

    def _stamps(self, text: pd.Series) -> Stamps:
        seconds, zoned = parse_stamps(text, self.date_order or "dmy")
        if self.convention.late_midnight:
            seconds = seconds + DAY_S * (~zoned & (seconds % DAY_S == 0))
        if (grid_s := self.convention.short_of_s) and self.stamp == "end":
            short_s = -seconds % grid_s
            seconds = seconds + np.where(short_s <= grid_s / 5, short_s, 0)
        return Stamps(seconds, zoned)

    def _zone(self, cells: pd.DataFrame, shown: pd.Series, stamps: Stamps) -> tzinfo:
        """The zone for these stamps. Without one, those that carry no offset are rejected."""
        local = ~stamps.zoned & ~np.isnan(stamps.seconds)
        if local.any() and self.tz:
            self.used_tz = self.tz
        elif local.any():
            remedy = "Say which it is with --tz: the name of a zone, or a fixed offset from UTC."
            if self._zone_note:
                remedy = f"That {self._zone_note} does not settle it. {remedy}"
            elif self.rows.site_tz != "UTC":
                remedy = f"Say which it is, as in --tz {self.rows.site_tz} if it keeps the site's time."
            many = local.mean() > 0.5 or local.sum() > max(ALWAYS_FEW, BAD_SHARE * len(local))
            self.rows.reject(cells, local, shown, "has no time zone", remedy, fatal=bool(many))
            stamps.seconds[local] = np.nan
        return require_zone(self.tz) if self.tz else UTC

    def _refuse_other_header(self, cells: pd.DataFrame, unreadable: Bools) -> None:
        """Where files with different columns were joined, the rows below would go under the wrong names."""
        if not unreadable.any():
            return
        table, column, suspects = self.rows.table, self.columns.date[0], cells[unreadable]
        headers = [[key(cell) for cell in row if cell] for row in table.head[: table.first_line - 1]]
        for line, row in suspects[suspects[column].str.lower() == column.lower()][:20].iterrows():
            if [key(cell) for cell in row if cell] not in headers:
                raise table.source.fault(
                    "Another header starts here. Load each table from its own file.", line
                )


def no_time_column(rows: RowReader, target: str = "time") -> BadInput:
    """The fault of a table in which a time that it needs was not found."""
    what = "time column" if target == "time" else f"column {target}"
    return rows.fault(
        f"There is no {what} among {listed(rows.table.names)}. Name it with --map 'COLUMN={target}'."
    )


def interval_columns(rows: RowReader) -> TimeColumns:
    """The columns that place each row's interval: its start if the table has one, else its end."""
    start, end = rows.time_columns("start"), rows.time_columns("end")
    if start and end and len(start.names) == len(start.date) and set(start.date) < set(end.names):
        return end  # `Date, End time`
    if found := start or end or rows.time_columns("issue"):
        return found
    raise no_time_column(rows)
