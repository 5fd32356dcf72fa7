"""What a kind of file declares about its columns, so that one reader serves every kind."""

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from windops.sources.parsing.names import by_word, key
from windops.sources.parsing.time_names import time_name
from windops.sources.parsing.units import find_unit, split_unit
from windops.sources.tables.headers import Row, is_value
from windops.sources.tables.options import matching
from windops.sources.tables.reader import MAX_COLUMNS
from windops.sources.tables.wide_tables import date_columns, day_columns


@dataclass(frozen=True)
class FileKind:
    """The columns of one kind of file, besides its times, which all kinds name alike."""

    labels: Mapping[str, str] = field(default_factory=dict)  # the names of each role, as `key` gives them
    # The distinct series that some names and their units stand for. None for a list, which has only labels.
    values: Callable[[Row, Mapping[str, str]], Collection[Hashable]] | None = None
    targets: tuple[str, ...] = ()  # what else --map may say that a column is
    accepts: str = ""  # a pattern for further targets
    strict: bool = False  # the table is read whole, and one bad row refuses it
    timed: bool = True

    @cached_property
    def roles(self) -> dict[str, str]:
        return by_word(**self.labels)

    def role(self, name: str) -> str | None:
        """The label that a name stands for, with or without a unit."""
        bare, unit = split_unit(name)
        is_series = self.values and find_unit("power_mw", unit)  # as `Site (MW)` is
        return self.roles.get(key(name)) or (None if is_series else self.roles.get(key(bare)))

    def says_where(self, name: str) -> bool:
        """Whether a column is a time or a label, rather than a series."""
        return bool(self.role(name) or (self.timed and time_name(name)))

    def header_test(self, patterns: Iterable[str]) -> Callable[[Row], bool]:
        """A test that tells the header from the titles above it. `patterns` are the columns of maps."""
        exact = list(patterns)

        def is_header(row: Row) -> bool:
            filled = [cell for cell in row if cell]
            if not 1 < len(filled) < MAX_COLUMNS or filled[0].endswith(":") or is_value(filled[0]):
                return False
            if any(pattern in filled for pattern in exact):
                return True
            if not self.timed:
                return sum(map(bool, map(self.role, filled))) > 1
            if not (times := [named for cell in filled if (named := time_name(cell))]):
                return bool(self.role(filled[0])) and len(date_columns(filled)) > 2
            if self.values is None:
                return {"start", "end"} <= {named.event for named in times} and not any(map(is_value, filled))
            hourly = any(named.part in ("hour", "period") for named in times)
            numbered = len(filled) > 2 and all(cell.isdigit() for cell in filled[1:])
            if numbered or day_columns(filled) or (hourly and len(filled) > 2 and date_columns(filled)):
                return True
            return not any(map(is_value, filled)) and bool(self.values(filled, {}))

        return is_header

    def merit(self, names: Row, units: Mapping[str, str], patterns: Iterable[str]) -> tuple[int, int]:
        """How much of a header is understood: the maps that fit, then the series that it tells apart."""
        series = self.values(names, units) if self.values else ()
        return sum(bool(matching(pattern, names)) for pattern in patterns), len(series)

    def check_target(self, meaning: str) -> bool:
        """Whether --map may give a column this meaning."""
        return meaning in (*self.labels, *self.targets) or bool(re.fullmatch(self.accepts, meaning))
