"""Writing readings. They are only ever added: a value that differs from the stored one is a new version."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from windops.records import Bools, Floats, Ints, Sensor
from windops.store.connection import Database, read_records
from windops.store.facts.loads import load_number, reading_not_undone, recorded_number


@dataclass(frozen=True)
class KnownAtRule:
    """When readings become known: history a delay after its interval ends, all else on arrival."""

    arrival: pd.Timestamp
    delay: pd.Timedelta
    live: bool


def stored_steps(db: Database, site_id: str) -> dict[tuple[Sensor, str], int]:
    """The step at which each sensor last gave each variable."""
    rows = db.rows(
        """SELECT turbine, height_m, name, variable, step_s FROM store.channels
           JOIN store.sensors s ON s.id = sensor_id WHERE site_id = :site ORDER BY s.id, variable""",
        site=site_id,
    )
    return {(Sensor(*row[:3]), row.variable): row.step_s for row in rows}


@dataclass
class ReadingWriter:
    """Stores the readings of one load. Use it inside `new_load`, holding the site's `past_lock`."""

    db: Database
    site_id: str
    origin: str
    known_at_rule: KnownAtRule
    counts: Counter[str] = field(default_factory=Counter)  # of readings: new, corrected, unchanged
    _sensor_ids: dict[Sensor, int] = field(default_factory=dict)
    _change_ids: dict[str, int] = field(default_factory=dict)
    # Spans of values that were stored already: sensor id, variable, first and last time in seconds.
    _repeats: list[tuple[int, str, int, int]] = field(default_factory=list)

    def add(self, sensor: Sensor, start_s: Ints, step_s: Ints, values: dict[str, Floats]) -> None:
        """Readings of one sensor, at distinct and ascending times."""
        sensor_id = self._sensor_id(sensor, list(values), int(step_s[-1]))
        times = start_s.astype("M8[s]").astype("M8[us]")
        stored, stored_known_at = self._stored(sensor_id, times, list(values))
        # A lone row's step may have been assumed. A few rows in a file show the true one.
        other_step = (stored["step_s"] != step_s) & (len(times) > 3)
        fresh, changed = {}, {}
        for name, column in values.items():
            absent = np.isnan(stored[name])
            # The same reading may come again in another unit, a rounding away.
            differs = ~absent & (other_step | ~np.isclose(column, stored[name], rtol=1e-9, atol=1e-9))
            fresh[name], changed[name] = np.where(absent, column, np.nan), np.where(differs, column, np.nan)
            repeated = ~absent & ~differs & ~np.isnan(column)
            self._repeats += [
                (sensor_id, name, *span) for span in _spans(start_s[repeated], step_s[repeated])
            ]
        arrival = np.full(len(times), self.known_at_rule.arrival.to_datetime64(), "M8[us]")
        ripe = times + step_s.astype("m8[s]") + self.known_at_rule.delay.to_timedelta64()
        known_at = arrival if self.known_at_rule.live else ripe.astype("M8[us]")
        added = self._write("new", sensor_id, times, step_s, fresh, known_at)
        # A correction is never known before what it corrects, or it would not override it.
        corrected = self._write(
            "corrected", sensor_id, times, step_s, changed, np.fmax(arrival, stored_known_at)
        )
        self.counts["new"] += int((added & ~corrected).sum())
        self.counts["corrected"] += int(corrected.sum())
        self.counts["unchanged"] += int((~added & ~corrected).sum())
        if added.any() or other_step.all():
            self.db.execute(
                """INSERT INTO store.channels SELECT :sensor, unnest(CAST(:variables AS text[])), :step_s
                   ON CONFLICT (sensor_id, variable) DO UPDATE SET step_s = excluded.step_s
                   WHERE channels.step_s <> excluded.step_s""",
                sensor=sensor_id,
                variables=list(values),
                step_s=int(step_s[-1]),
            )

    def note_repeats(self) -> None:
        """Record which stored values the load gave too, so that they outlast an undo of the earlier load."""
        if self._repeats and (load := recorded_number()):
            sensors, variables, firsts_s, lasts_s = map(list, zip(*self._repeats, strict=True))
            self.db.execute(
                """INSERT INTO store.repeated_readings
                   SELECT :load, sensor_id, array_agg(variable), times FROM (
                       SELECT sensor_id, variable,
                              range_agg(tstzrange(to_timestamp(first_s), to_timestamp(last_s), '[]')) AS times
                       FROM unnest(CAST(:sensors AS integer[]), CAST(:variables AS text[]),
                                   CAST(:firsts_s AS bigint[]), CAST(:lasts_s AS bigint[]))
                            AS span (sensor_id, variable, first_s, last_s)
                       GROUP BY sensor_id, variable) spans
                   GROUP BY sensor_id, times""",
                load=load,
                sensors=sensors,
                variables=variables,
                firsts_s=firsts_s,
                lasts_s=lasts_s,
            )

    def _sensor_id(self, sensor: Sensor, variables: list[str], step_s: int) -> int:
        if sensor not in self._sensor_ids:
            sensor_id = self._find_or_add(sensor)
            steps = dict(
                self.db.rows(
                    "SELECT variable, step_s FROM store.channels WHERE sensor_id = :id", id=sensor_id
                )
            )
            # A stored row has one step, so an hourly meter and a ten-minute mast cannot share a sensor.
            if steps and step_s not in steps.values() and not steps.keys() & set(variables):
                sensor_id = self._find_or_add(sensor._replace(name=f"{sensor.name} {step_s} s".strip()))
            self._sensor_ids[sensor] = sensor_id
        return self._sensor_ids[sensor]

    def _find_or_add(self, sensor: Sensor) -> int:
        found = """SELECT id FROM store.sensors WHERE site_id = :site AND lower(turbine) = lower(:turbine)
                   AND name = :name AND height_m IS NOT DISTINCT FROM CAST(:height_m AS float8)"""
        added = """INSERT INTO store.sensors (site_id, turbine, height_m, name)
                   VALUES (:site, :turbine, :height_m, :name) RETURNING id"""
        named = {"site": self.site_id, **sensor._asdict()}
        return int(self.db.value(found, **named) or self.db.value(added, **named))

    def _stored(
        self, sensor_id: int, times: np.ndarray, names: list[str]
    ) -> tuple[dict[str, Floats], np.ndarray]:
        """The newest stored value of each variable at `times`, and when the newest row became known."""
        selected = ", ".join(f"coalesce({name}, 'NaN')" for name in names)
        [(content,)] = self.db.binary_rows(
            f"""SELECT string_agg(record_send(ROW(time, known_at, change_id, step_s, {selected})), '')
                FROM store.readings WHERE sensor_id = %(sensor)s AND time BETWEEN %(first)s AND %(last)s
                  AND {reading_not_undone()}""",
            sensor=sensor_id,
            first=_moment(times[0]),
            last=_moment(times[-1]),
        )
        rows = read_records(
            content,
            {"time": "time", "known_at": "time", "change": "i8", "step_s": "i4"} | dict.fromkeys(names, "f8"),
        )
        places = np.searchsorted(times, rows["time"])
        order = np.lexsort((rows["change"], rows["known_at"]))
        order = order[times[places[order]] == rows["time"][order]]
        # Where a place comes more than once, NumPy keeps the last value assigned, which is the newest.
        known_at = np.full(len(times), "NaT", "M8[us]")
        known_at[places[order]] = rows["known_at"][order]
        newest = {name: np.full(len(times), np.nan) for name in [*names, "step_s"]}
        for name, values in newest.items():
            given = order[~np.isnan(rows[name][order])]
            values[places[given]] = rows[name][given]
        return newest, known_at

    def _write(
        self,
        kind: str,
        sensor_id: int,
        times: np.ndarray,
        step_s: Ints,
        values: dict[str, Floats],
        known_at: np.ndarray,
    ) -> Bools:
        """Store the rows that have any value, and say which those are."""
        patterns = np.sum([~np.isnan(column) << bit for bit, column in enumerate(values.values())], axis=0)
        written: Bools = patterns > 0
        if not written.any():
            return written
        change_id = self._extend_change(kind, times[written], known_at[written])
        # Binary COPY of arrays has no nulls, so rows go in groups that have the same variables.
        for pattern in np.unique(patterns[written]):
            rows = patterns == pattern
            columns = {
                "time": times[rows],
                "known_at": known_at[rows],
                "change_id": np.full(rows.sum(), change_id, np.int64),
                "sensor_id": np.full(rows.sum(), sensor_id, np.int32),
                "step_s": step_s[rows].astype(np.int32),
            }
            columns |= {name: values[name][rows] for bit, name in enumerate(values) if pattern >> bit & 1}
            self.db.copy_arrays("store.readings", columns)
        return written

    def _extend_change(self, kind: str, times: np.ndarray, known_at: np.ndarray) -> int:
        """Widen the load's change of this kind to cover `times`, and return its id."""
        # Corrections get a change of their own, as `find_backlog` takes a change's delay to be constant.
        span = {
            "first": _moment(times[0]),
            "last": _moment(times[-1]),
            "first_known": _moment(known_at.min()),
            "last_known": _moment(known_at.max()),
        }
        if kind in self._change_ids:
            self.db.execute(
                """UPDATE store.changes SET first_time = least(first_time, :first),
                       last_time = greatest(last_time, :last),
                       first_known_at = least(first_known_at, :first_known),
                       last_known_at = greatest(last_known_at, :last_known) WHERE id = :id""",
                id=self._change_ids[kind],
                **span,
            )
        else:
            self._change_ids[kind] = self.db.value(
                """INSERT INTO store.changes
                       (site_id, origin, first_time, last_time, first_known_at, last_known_at, load_id)
                   VALUES (:site, :origin, :first, :last, :first_known, :last_known, :load) RETURNING id""",
                load=load_number(self.db),
                site=self.site_id,
                origin=self.origin,
                **span,
            )
        return self._change_ids[kind]


def _spans(start_s: Ints, step_s: Ints) -> list[tuple[int, int]]:
    """The first and last start of each run of intervals that follow one another without a gap."""
    if not len(start_s):
        return []
    gaps = start_s[1:] != start_s[:-1] + step_s[:-1]
    firsts_s, lasts_s = start_s[np.append(True, gaps)], start_s[np.append(gaps, True)]
    return list(zip(firsts_s.tolist(), lasts_s.tolist(), strict=True))


def _moment(time: np.datetime64) -> pd.Timestamp:
    return pd.Timestamp(time, tz="UTC")
