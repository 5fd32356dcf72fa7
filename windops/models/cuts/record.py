"""The record of a site's cuts at a batch of issue times: the caps to expect, and the network's inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windops.models.features.day_types import REST_DAY, SATURDAY, day_types
from windops.models.features.issue_batch import IssueBatch, LeadRows
from windops.models.features.run_grid import known_mean
from windops.models.history import LOOKBACK_H
from windops.records import Floats, Ints

# Distributions of the cap are kept as the probability of a cut to each of these shares of capacity or less.
# The last is so the probability of any cut.
CAPS: Floats = np.array([0.004, 0.02, *np.arange(1, 21) / 20])
NOT_CUT = len(CAPS)
BINDING_MARGIN = 0.05  # output within this share of capacity of the potential was not held down

SLOW_HALF_LIFE_H, FAST_HALF_LIFE_H = 16 * 24, 3 * 24
OTHER_DAY_WEIGHT = 0.5  # for each step between a working day, a Saturday and a day of rest
IN_PROGRESS_H = 2.5  # the time constant with which the last hour gives way to the usual
AGE_H = np.arange(LOOKBACK_H, 0, -1)


@dataclass(frozen=True)
class CutRecord:
    """The last `LOOKBACK_H` hours before each issue time. Tables by hour of day count from the issue's."""

    batch: IssueBatch
    # Training hides the limits of this many of the newest hours, as when a grid operator's file is late.
    unreported_h: Ints | None = None

    def read(self, column: str) -> Floats:
        """A column as (issue, hour), oldest first."""
        values = self.batch.measured(self.batch.history, column, LOOKBACK_H)
        if self.unreported_h is not None and column != "delivered_share":
            values[self.unreported_h[:, None] >= AGE_H] = np.nan
        return values

    @cached_property
    def meter(self) -> Floats:
        """As a share of installed capacity."""
        return self.read("delivered_share")

    @cached_property
    def usual_meter(self) -> Floats:
        """The meter's mean, as (issue, hour of day)."""
        return _profile(self.meter)

    @cached_property
    def potential(self) -> Floats:
        """As a share of installed capacity, like the meter."""
        return self.read("power_share") * self.read("available_share")

    @cached_property
    def cut(self) -> Floats:
        """1 in an hour that was cut, 0 in a free one."""
        cut = self.read("cut")
        # An unreported cap is recognised when it has held for a second hour, so it began in the one before.
        inferred = (cut == 1) & np.isnan(self.read("limit_share"))
        cut[:, :-1][inferred[:, 1:] & (cut[:, :-1] == 0)] = 1
        return cut

    @cached_property
    def caps(self) -> Floats:
        """Each hour's place in `CAPS`, or `NOT_CUT`; NaN where unknown.

        A cap is taken to be what the meter showed, since a limit may last for part of an hour or be
        overshot. Where the wind kept the farm under its limit, it is that limit.
        """
        held = self.potential > self.meter + BINDING_MARGIN
        cap = np.where(held, self.meter, np.fmax(self.meter, self.read("limit_share")))
        places = np.where(np.isnan(cap), np.nan, np.searchsorted(CAPS, cap))
        return np.where(self.cut == 1, places, NOT_CUT + self.cut)

    @cached_property
    def usual(self) -> Floats:
        """The distribution of caps as (type of day, issue, hour of day, cap); like days weigh most."""
        past = day_types(self.batch.history.site, self.batch.issue_h[:, None] - AGE_H)
        recency = 0.5 ** (AGE_H / SLOW_HALF_LIFE_H)
        kinds = range(REST_DAY + 1)
        return np.array([self._by_hour(recency * OTHER_DAY_WEIGHT ** np.abs(past - each)) for each in kinds])

    @cached_property
    def lately(self) -> Floats:
        """The distribution of caps in the last days, as (issue, hour of day, cap)."""
        return self._by_hour(0.5 ** (AGE_H / FAST_HALF_LIFE_H))

    def _by_hour(self, weights: Floats) -> Floats:
        issues, known = len(self.caps), ~np.isnan(self.caps)
        groups = 24 * np.arange(issues)[:, None] + np.arange(LOOKBACK_H) % 24
        places = (groups * (NOT_CUT + 1) + self.caps)[known].astype(int)
        sums = np.bincount(places, (weights * known)[known], issues * 24 * (NOT_CUT + 1))
        totals = sums.reshape(issues, 24, -1).cumsum(axis=-1)
        return np.asarray(totals[..., :-1] / np.maximum(totals[..., -1:], 1e-12))


@dataclass(frozen=True)
class CutRows:
    """What the record says of pairs of an issue time and a lead."""

    record: CutRecord
    lead_rows: LeadRows

    @cached_property
    def day_type(self) -> Ints:
        return day_types(self.record.batch.history.site, self.lead_rows.valid_h)

    @cached_property
    def hour(self) -> Ints:
        """The hour of the day, counted from the issue's."""
        return np.asarray((self.lead_rows.lead_h - 1) % 24)

    @cached_property
    def usual(self) -> Floats:
        """The distribution of the cap at that hour on like days, as (row, cap)."""
        return np.asarray(self.record.usual[self.day_type, self.lead_rows.issues, self.hour])

    @cached_property
    def expected(self) -> Floats:
        """The distribution of the cap as (row, cap): the last hour's at first, and soon the usual one."""
        cap, gap_h = self._last(self.record.caps)
        weight = np.exp(-gap_h / IN_PROGRESS_H)[:, None]
        return np.asarray(self.usual + weight * ((cap[:, None] <= np.arange(NOT_CUT)) - self.usual))

    @cached_property
    def usual_potential(self) -> Floats:
        """The mean potential at that hour of the day."""
        return np.asarray(_profile(self.record.potential)[self.lead_rows.issues, self.hour])

    @cached_property
    def trend(self) -> Floats:
        """The meter's last reading less its hour's mean, if that hour has just ended; else 0."""
        batch = self.record.batch
        return np.asarray(
            np.nan_to_num(batch.measured(batch.history, "delivered_trend", 1))[self.lead_rows.issues, 0]
        )

    @cached_property
    def over_usual(self) -> Floats:
        """By how much the meter's last hour was over the usual for its time of day; NaN after two days."""
        return self._last(self.record.meter[:, -48:] - np.tile(self.record.usual_meter, 2))[0]

    def evidence(self) -> Floats:
        """Signs of where the cap will lie, as (row, cap, sign). Each is about 0 when it says nothing."""
        record, issues = self.record, self.lead_rows.issues
        cap, cap_gap_h = self._last(record.caps)
        hour_then = (self.hour - np.nan_to_num(cap_gap_h, posinf=0).astype(int)) % 24
        unusual = (cap[:, None] <= np.arange(NOT_CUT)) - record.usual[self.day_type, issues, hour_then]
        # The meter shows a cut in progress even before its limit is reported.
        meter, gap_h = self._last(record.meter)
        last_reading = np.nan_to_num(meter) + self.trend
        moved_profile = np.nan_to_num(
            record.usual_meter[issues, self.hour]
            + (np.nan_to_num(self.over_usual) + self.trend) * np.exp(-gap_h / 8)
        )
        signs = (
            self.expected - 0.5,
            2 * (record.lately[issues, self.hour] - self.usual),
            2 * (self.expected - self.usual),
            2 * unusual * np.exp(-cap_gap_h / 4)[:, None],
            _step_at(last_reading, 12) / np.sqrt(gap_h)[:, None],
            _step_at(last_reading, 25) * np.exp((1 - gap_h) / 2)[:, None],
            _step_at(moved_profile, 10) * np.exp((1 - gap_h) / 8)[:, None],
        )
        return np.stack(signs, axis=-1, dtype=np.float32)

    def inputs(self) -> Floats:
        """The network's inputs but for the wind, as (row, input): of about unit size, and 0 if unknown."""
        record, issues = self.record, self.lead_rows.issues
        (meter, gap_h), (cut, cut_gap_h) = self._last(record.meter), self._last(record.cut)
        near, soon, days = (np.exp((1 - gap_h) / hours) for hours in (2, 8, 48))
        angle = self.lead_rows.valid_h % 24 * (np.pi / 12)
        loss = np.where(record.cut == 1, record.potential - record.meter, record.cut)
        columns = [
            *(wave(turns * angle) for turns in (1, 2) for wave in (np.sin, np.cos)),
            2.0 * (self.day_type == SATURDAY),
            2.0 * (self.day_type == REST_DAY),
            near,
            soon,
            days,
            *(2 * self.usual[:, place] - 1 for place in (1, 7, -1)),
            4 * (self.usual_potential - 0.4),
            4 * _profile(loss)[issues, self.hour],
            4 * (meter - 0.3) * soon,
            4 * self.over_usual * soon,
            np.clip(20 * self.trend, -3, 3) * np.exp((1 - gap_h) / 4),
            (2 * cut - 1) * np.exp((1 - cut_gap_h) / 4),
            4 * self._last(loss)[0] * np.exp((1 - cut_gap_h) / 4),
            4 * _surprise(record.cut, 24)[issues] * days,
            8 * _surprise(loss, 24)[issues] * days,
            4 * _surprise(record.cut, 120)[issues],
            6 * _surprise(record.potential, 24)[issues] * days,
            *self._neighbours(soon, days),
        ]
        return np.asarray(np.nan_to_num(np.column_stack(columns)).astype(np.float32))

    def _neighbours(self, soon: Floats, days: Floats) -> list[Floats]:
        """How much more than usual the portfolio's other sites were cut in the last hour, and day."""
        batch, issues = self.record.batch, self.lead_rows.issues
        cuts = [each.recent("cut", batch.as_of, LOOKBACK_H) for each in batch.history.neighbours]
        if not cuts:
            return [0 * soon, 0 * days]
        share_cut = known_mean(np.array(cuts), 0)
        return [3 * _surprise(share_cut, 1)[issues] * soon, 4 * _surprise(share_cut, 24)[issues] * days]

    def _last(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's last known value, and the hours from it to the row's hour; infinite if there is none."""
        silence_h = (~np.isnan(values[:, ::-1])).argmax(axis=1)
        last = values[np.arange(len(values)), -1 - silence_h][self.lead_rows.issues]
        gap_h = silence_h[self.lead_rows.issues] + self.lead_rows.lead_h
        return last, np.where(np.isnan(last), np.inf, gap_h)


def _step_at(shares: Floats, steepness: float) -> Floats:
    """A smooth step from -1 for the `CAPS` under each row's share to 1 for those over it, as (row, cap)."""
    return np.asarray(np.tanh(steepness * (CAPS - shares[:, None])))


def _profile(values: Floats) -> Floats:
    """The mean at each hour of the day, as (issue, hour), with the newest days weighing most."""
    weights = (0.5 ** (AGE_H / SLOW_HALF_LIFE_H)).reshape(-1, 24)
    return known_mean(values.reshape(len(values), -1, 24), 1, weights)


def _surprise(values: Floats, hours: int) -> Floats:
    """By how much the last `hours` were over their `_profile`, for each issue."""
    usual = _profile(values)[:, np.arange(-hours, 0) % 24]
    return known_mean(values[:, -hours:] - usual)
