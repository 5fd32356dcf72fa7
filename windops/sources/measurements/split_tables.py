"""Parsing a file of many plants, such as ONS's, once for all the sites that read it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa

from windops.sources.measurements.plants import MOST_PLANTS, Plant, spellings
from windops.sources.measurements.table_layout import MEASUREMENTS
from windops.sources.parsing.names import key
from windops.sources.tables.options import matching
from windops.sources.tables.reader import BadRow, Chunk, Table, open_table
from windops.sources.tables.unpack import Source

MOST_ROWS = 100_000  # of one site, held in memory at once. One with more reads the file itself, in chunks


class SplitTable:
    """A table whose rows are kept by plant, in the Arrow file `path`."""

    def __init__(self, table: Table, columns: Sequence[str], path: Path) -> None:
        self.table, self.path = table, path
        self.bad: list[BadRow] = []
        self.rows: Counter[Plant] = Counter()
        self.batches: dict[Plant, list[int]] = defaultdict(list)  # their numbers in the file
        self.is_whole = self._write(columns)
        self.plants: dict[str, set[Plant]] = defaultdict(set)  # by each spelling of a name or code
        for plant in self.rows:
            for spelling in spellings(plant):
                self.plants[spelling].add(plant)

    def narrowed(self, names: Sequence[str]) -> Table:
        """The table with only the plants that any of `names` fits, for the reader to choose among.

        Where none fits it has them all, so that the reader's error can list them.
        """
        plants = {plant for name in names if key(name) for plant in self.plants.get(key(name), ())}
        if not self.is_whole or not 0 < sum(self.rows[plant] for plant in plants) <= MOST_ROWS:
            return self.table
        with pa.OSFile(str(self.path)) as file:
            stored = pa.ipc.open_file(file)
            batches = [stored.get_batch(number) for plant in plants for number in self.batches[plant]]
        cells = pa.Table.from_batches(batches).to_pandas().sort_index()

        def read(table: Table) -> Iterator[Chunk]:
            is_same = (table.names, table.first_line) == (self.table.names, self.table.first_line)
            # A reader that finds the header on another line needs the file split anew.
            return iter([Chunk(cells, self.bad)]) if is_same else self.table.read(table)

        return replace(self.table, read=read)

    def _write(self, columns: Sequence[str]) -> bool:
        """Write a batch for each plant of each chunk. False if the table is no file of plants after all."""
        empty = pd.DataFrame(columns=self.table.names, dtype="str", index=pd.Index([], "int64", name="line"))
        schema, count = pa.Schema.from_pandas(empty, preserve_index=True), 0
        with pa.ipc.new_file(str(self.path), schema) as writer:
            for cells, bad in self.table.chunks():
                self.bad += bad
                whole = pa.Table.from_pandas(cells, schema, preserve_index=True).combine_chunks()
                for names, places in cells.groupby(list(columns), sort=False).indices.items():
                    plant = names if isinstance(names, tuple) else (names,)
                    writer.write_batch(whole.to_batches()[0].take(places))
                    self.batches[plant].append(count)
                    self.rows[plant] += len(places)
                    count += 1
                if len(self.rows) > MOST_PLANTS or len(self.bad) > MOST_ROWS:
                    return False
        return True


class SplitTables:
    """The files of many plants that one pull has parsed. `new_path` gives a temporary path."""

    def __init__(self, new_path: Callable[[], Path]) -> None:
        self._new_path = new_path
        self._found: dict[tuple[object, ...], SplitTable] = {}

    def open(self, source: Source, maps: Mapping[str, str], names: Sequence[str]) -> Table:
        """Open a table of measurements, for a site that has these maps and goes by these names."""
        subject = (source.path, source.part, *maps.items())
        if subject not in self._found:
            table = open_table(source, MEASUREMENTS.header_test(maps))
            columns = [name for name in table.names if MEASUREMENTS.role(name) == "plant"]
            is_mapped = any(to == "plant" or matching(pattern, columns) for pattern, to in maps.items())
            if not columns or is_mapped:
                return table
            split = SplitTable(table, columns, self._new_path())
            if len(split.rows) < 2:  # the site's own file
                split.path.unlink()
                return table
            self._found[subject] = split
        return self._found[subject].narrowed(names)
