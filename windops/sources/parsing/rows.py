"""The reader of every kind of table: it finds the columns, types their cells, and gives an account."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from windops.errors import BadInput, EmptyTable
from windops.records import Bools, Floats
from windops.site import Site
from windops.sources.parsing.names import clean_name, key, listed, shortened
from windops.sources.parsing.numbers import find_decimal, parse_numbers, without_affix
from windops.sources.parsing.sentinels import ALWAYS, NINES, STATES, find_sentinels, largest_written, possible
from windops.sources.parsing.time_columns import TimeColumns, find_time_columns
from windops.sources.parsing.time_names import TIME_TARGETS, time_name
from windops.sources.parsing.units import QUANTITIES, Unit, find_unit, units_by_size, units_of
from windops.sources.parsing.words import Vocabulary, meaning_of
from windops.sources.parsing.zones import require_zone
from windops.sources.tables.kinds import FileKind
from windops.sources.tables.options import NO_OPTIONS, ReadOptions, matching, split_maps, split_target
from windops.sources.tables.reader import BadRow, Table, open_table
from windops.sources.tables.set_aside import SetAside
from windops.sources.tables.shapes import reshape
from windops.sources.tables.unpack import Source
from windops.sources.tables.whole_tables import read_whole

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
# West is O in Portuguese and Spanish, and east may be L.
COMPASS = {
    point.replace("w", west).replace("e", east): 22.5 * place
    for place, point in enumerate(_POINTS.split())
    for west, east in ("we", "oe", "ol")
}


class RowReader:
    """One table of a declared kind. `time_reader.py` reads its times.

    `options` outrank what the file shows, and `usual` only settles what both leave open. `remembered` are
    earlier maps, which need not fit. The attribute `site_tz` is only ever suggested.
    """

    def __init__(
        self,
        table: Table,
        kind: FileKind,
        options: ReadOptions,
        usual: ReadOptions = NO_OPTIONS,
        remembered: Mapping[str, str] | None = None,
    ) -> None:
        if options.tz:
            require_zone(options.tz)
        self.table = read_whole(table, kind.timed) if kind.strict else table
        self.kind, self.options, self.usual, self.site_tz = kind, options, usual, "UTC"
        self.sample = self.table.sample()
        self.set_aside = SetAside(table.source)
        self.rows_read = self.missing_codes = 0
        self.decimals: dict[str, str | None] = {}  # these three by column
        self.units: dict[str, Unit] = {}
        self._suffixes: dict[str, str] = {}
        self.hours = pd.Series([], pd.Index([], int), int)  # the number of times read in each hour since 1970
        self.facts = {"format": table.shape}  # the account, by label
        self.used: set[str] = set()
        self.warnings: list[str] = []
        self._words: dict[tuple[str, str], str] = {}  # mapped meanings, by column and word
        self.by_pattern: set[str] = set()
        self.recalled = self._mapped(remembered or {}, must_fit=False)
        typed = self._mapped(split_maps(options.maps), must_fit=True)
        self.mapped = {name: split_target(target) for name, target in (self.recalled | typed).items()}
        self.recalled = {name: target for name, target in self.recalled.items() if name not in typed}
        self.time_names = {
            name: named
            for name in table.names
            if (
                named := TIME_TARGETS.get(self.mapped[name].meaning)
                if name in self.mapped
                else time_name(name)
            )
            and kind.timed
            and (name in self.mapped or not kind.role(name))
        }

    def require_rows(self) -> None:
        """Refuse a table that has only a header."""
        if self.sample.empty:
            for row in (row for _, bad in self.table.chunks() for row in bad):
                raise self.fault(f"{row.reason}. Check the separator and the header.", row.line)
            problem = "It is empty but for a header: it has no rows. Check the export that made it."
            raise EmptyTable(self.table.source.fault(problem))

    def fault(self, problem: str, line: int | None = None) -> BadInput:
        """The error for a problem on a line, by default the header's."""
        return self.table.source.fault(problem, line or self.table.header_line)

    def labelled(self, role: str) -> list[str]:
        """The columns of a role: those mapped to it, or else those so named, the surest name first."""
        if mapped := [name for name, target in self.mapped.items() if target.meaning == role]:
            return mapped
        aliases = self.kind.labels.get(role, "").split()
        named = [
            name for name in self.table.names if name not in self.mapped and self.kind.role(name) == role
        ]
        return sorted(
            named, key=lambda name: aliases.index(key(name)) if key(name) in aliases else len(aliases)
        )

    def column(self, role: str) -> str | None:
        """The column of a role, if there is one, which then goes into the account."""
        return next((self.use(role, name) for name in self.labelled(role)), None)

    def time_columns(
        self, event: str, without: Collection[str] = (), by_name: bool = False
    ) -> TimeColumns | None:
        """The columns of a start, an end, an issue or a valid time. `by_name`: never by their cells alone."""
        named = {name: named for name, named in self.time_names.items() if name not in without}
        free = [name for name in self.table.names if not (name in without or name in self.mapped or by_name)]
        others = [name for name in free if not self.kind.role(name) or not self.kind.strict]
        sample = self.sample[[name for name in self.table.names if name in named or name in others]]
        return find_time_columns(sample, named, self.mapped, event)

    def chunks(self) -> Iterator[pd.DataFrame]:
        """The rows, some at a time. Too many bad ones refuse the file."""
        for cells, bad in self.table.chunks():
            self.rows_read += len(cells.index.unique()) + len(bad)  # a day's hours may share a line
            for row in bad:
                self.set_aside.add(row)
            if len(cells):
                yield cells
            if self.rows_read > 10_000:  # so that a hopeless file is not read to its end
                self.set_aside.refuse_if_many(self.rows_read, share=0.5)
        self.set_aside.refuse_if_many(self.rows_read)

    def reject(
        self,
        cells: pd.DataFrame,
        bad: Bools,
        shown: pd.Series,
        problem: str,
        remedy: str,
        fatal: bool = False,
    ) -> None:
        """Set the `bad` rows aside, quoting what each has in `shown`. A strict kind of file is refused."""
        if not bad.any():
            return
        for line, cell, row in zip(cells.index[bad], shown[bad], cells[bad].to_numpy(object), strict=True):
            reason = f"{shortened(cell.replace('|', ' '))!r} {problem}"
            if fatal or self.kind.strict:
                raise self.fault(f"{reason}. {remedy}", line)
            self.set_aside.add(BadRow(int(line), reason, ",".join(row)), remedy)

    def numbers(
        self,
        cells: pd.DataFrame,
        column: str,
        affix: str = "",
        largest: float = np.inf,
        compass: bool = False,
    ) -> Floats:
        """Read a column, NaN where missing. The pattern `affix` is a unit or currency that cells may carry.

        A cell that is no number rejects its row, but spoils no other cell.
        """
        decimal = self.decimals.get(column) or self.options.decimal
        values, unreadable = parse_numbers(cells[column], decimal or "point")
        bare = cells
        if unreadable.any():
            bare = cells.assign(
                **{column: without_affix(cells[column], affix or self._suffixes.get(column, ""))}
            )
        self.decimals[column] = decimal or find_decimal(self.table, bare, column, self.usual.decimal, largest)
        if unreadable.any() or self.decimals[column] not in (decimal, "point"):
            values, unreadable = parse_numbers(bare[column], self.decimals[column] or "point")
        if unreadable.any() and not self.kind.strict:
            words = cells[column][unreadable].str.lower()
            values[unreadable] = words.map(COMPASS if compass else {}).to_numpy(float)
            states = words.str.fullmatch(STATES).to_numpy(bool)
            self.missing_codes += int(states.sum())
            unreadable[unreadable] = np.isnan(values[unreadable]) & ~states
        remedy = f"Correct the column, or leave it out with --map '{column}=ignore'."
        remedy = "Correct or empty it." if self.kind.strict else remedy
        self.reject(cells, unreadable, cells[column], f"in {column!r} is not a number", remedy)
        return values

    def unit_in_cells(self, column: str, variable: str, named: Unit | None) -> Unit | None:
        """The unit of cells like `18 km/h`, unless the name has another. `numbers` then passes over it."""
        first = next((cell for cell in self.sample[column][:500] if re.match(r"[-+]?[.,]?\d", cell)), "")
        suffix = first.lstrip("+-0123456789., ")
        if suffix and (unit := find_unit(variable, suffix)) and named in (None, unit):
            self._suffixes[column] = f"{re.escape(suffix)}$"
            return unit
        return named

    def quantity(
        self, cells: pd.DataFrame, column: str, variable: str, unit: Unit | None, capacity_mw: float = 0
    ) -> Floats:
        """Read a column in windops's unit, NaN where it has a code for no reading. Energy stays in MWh."""
        largest = largest_written(variable, unit, capacity_mw)
        written = self.numbers(cells, column, largest=largest, compass=variable == "wind_direction_deg")
        if column not in self.units and (unit or (written[~np.isin(written, NINES)] > 0).any()):
            self.units[column] = self._settled_unit(column, variable, unit, written)
        unit = self.units.get(column) or units_of(variable)[0]
        values = unit.convert(written) * (capacity_mw if unit.basis == "capacity" else 1)
        missing = find_sentinels(written, values, variable, capacity_mw)
        self.missing_codes += int(missing.sum())
        return np.where(missing, np.nan, values)

    def names(self, cells: pd.DataFrame, column: str | None) -> np.ndarray:
        """Read a column of names, so that those that look alike are alike. Empty if there is no column."""
        codes, distinct = pd.factorize(cells[column]) if column else (np.zeros(len(cells), int), [""])
        return np.asarray(np.array([clean_name(name) for name in distinct], dtype=object)[codes])

    def words(self, cells: pd.DataFrame, column: str, vocabulary: Vocabulary) -> np.ndarray:
        """Read what each cell means; empty where it is. An unknown word refuses the file."""
        names = self.names(cells, column)
        found = {
            name: self._words.get((column, key(name))) or meaning_of(name, vocabulary) for name in set(names)
        } | dict.fromkeys(("", "-", "–", "—"), "")
        unknown = np.isin(
            names, [name for name, meaning in found.items() if meaning not in ("", *vocabulary)]
        )
        if unknown.any():
            word, meanings = shortened(names[unknown][0]), " or ".join(vocabulary)
            remedy = f"Correct it, or say what it means, {meanings}, with --map '{column}:{word}=MEANING'."
            if self.kind.strict:
                remedy += f" If the column is about something else, give --map '{column}=ignore'."
            self.reject(
                cells, unknown, cells[column], f"in {column!r} is not a known word", remedy, fatal=True
            )
        return np.array([found[name] for name in names], dtype=object)

    def unread_with(self, pattern: str) -> list[str]:
        """The columns without a meaning so far in which some cell is a word or phrase that fits `pattern`."""
        taken = {*self.used, *self.mapped}
        return [
            name
            for name in self.table.names
            if name not in taken and not self.kind.says_where(name)
            if any(meaning_of(cell, {"fits": pattern}) for cell in self.sample[name].unique()[:1000])
        ]

    def use(self, label: str, *columns: str, unit: str = "") -> str:
        """Add to the account what some columns were read as, and return the first."""
        self.used.update(columns)
        told = listed(list(columns)) + (f", read as {unit}" if unit else "")
        self.facts[label] = f"{self.facts[label]}; {told}" if self.facts.get(label, told) != told else told
        return columns[0]

    def warn(self, text: str) -> None:
        """Add to the account something that the user should check."""
        self.warnings += [text] * (text not in self.warnings)

    def account(self, recalled: Collection[str] = ()) -> list[str]:
        """How the table was read, a line for each fact. `recalled` names the options that were remembered."""
        table = self.table
        options = [f"--{name} {getattr(self.options, name)}" for name in recalled]
        maps = [f"--map '{name}={target}'" for name, target in self.recalled.items()]
        facts = self.facts | {
            "format": self.facts["format"] + (f", sheet {shortened(table.sheet)}" if table.sheet else ""),
            "ignored": listed([name for name in table.names if name not in self.used] + table.left_out, 30),
            "remembered": listed(options + maps, 6),
            "missing": f"{self.missing_codes} values are codes for no reading" * bool(self.missing_codes),
        }
        said = [f"{label}: {text}" for label, text in facts.items() if text]
        return said + [f"check: {text}" for text in self.warnings]

    def _settled_unit(self, column: str, variable: str, named: Unit | None, written: Floats) -> Unit:
        """The unit that a column names or that its values show. One that the values rule out is a fault."""
        own, (low, high) = units_of(variable)[0], possible(variable, 0)
        if QUANTITIES[variable] == "power":  # each kind of file holds it against the capacity
            return named or own
        written = written[np.isfinite(written) & ~np.isin(written, (*NINES, *ALWAYS))]
        likely = units_by_size(variable, written, len(self.hours) >= 24)
        values = (unit := named or likely[0]).convert(written)
        impossible = len(values) > 5 and ((values < low) | (values > high)).mean() > 0.9
        # A dead sensor gives one impossible value, and must not keep the other columns out.
        contradicted = impossible and named == own != likely[0] and len(np.unique(values)) > 5
        if (likely[1:] and not named) or (contradicted and column not in self.mapped):
            others = " or ".join(each.name for each in likely if each != own)
            raise self.fault(
                f"The values of {column!r} do not fit {own.name}: they may be in {others}. "
                f"Give the unit with --map '{column}=VARIABLE:UNIT'."
            )
        if impossible:
            self.warn(f"{column!r} cannot be in {unit.name}; check its unit, or its sensor")
        return unit

    def _mapped(self, maps: Mapping[str, str], must_fit: bool) -> dict[str, str]:
        """The target of each column that `maps` name. A pattern with `*` takes no time and no label."""
        targets, kind, names = dict[str, str](), self.kind, self.table.names
        for pattern, target in maps.items():
            column, _, word = pattern.partition(":")
            if not (found := matching(pattern, names)) and word and matching(column, names):
                self._words[matching(column, names)[0], key(word)] = target.lower()
                continue
            if must_fit and not found:
                raise self.fault(f"There is no column {pattern!r}. Give --map one of: {listed(names, 30)}.")
            meaning, others = split_target(target).meaning, [*(TIME_TARGETS if kind.timed else ()), "ignore"]
            if meaning not in others and not kind.check_target(meaning):
                choices = listed([*kind.targets, *kind.labels, *others], 40)
                raise BadInput(f"--map '{pattern}={target}' names no variable. Use one of: {choices}.")
            if "*" in pattern and meaning not in (*others, *kind.labels):
                found = [name for name in found if not kind.says_where(name)]
            self.by_pattern = self.by_pattern | set(found) if "*" in pattern else self.by_pattern - set(found)
            targets |= dict.fromkeys(found, target)
        return targets


def site_keys(site: Site, plant: str | None) -> list[str]:
    """The names by which a column of sites may call this one, as `key` gives them."""
    return [
        key(name)
        for name in ([plant] if plant else [site.id, site.name, site.ons_code, site.ute_code])
        if name
    ]


def open_rows(
    source: Source,
    kind: FileKind,
    options: ReadOptions,
    usual: ReadOptions = NO_OPTIONS,
    remembered: Mapping[str, str] | None = None,
) -> RowReader:
    """Open a file of any format and shape as a table of that kind. A series must have rows."""
    maps = {**(remembered or {}), **split_maps(options.maps)}
    table = open_table(replace(source, part=source.part or options.sheet), kind.header_test(maps))
    rows = RowReader(reshape(table, kind, maps), kind, options, usual, remembered)
    if kind.values:
        rows.require_rows()
    return rows
