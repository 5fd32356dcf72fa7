"""One source's forecast at a batch of issue times: the inputs of its model, and signs that it is unsound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from windops.models.external.runs import AGE, HIGH, LOW, MEAN, HourlyRun, standing_values
from windops.models.features.issue_batch import IssueBatch, LeadRows
from windops.records import HORIZON_H, Floats
from windops.times import DAY

PAST_H = 168
SHARE_KNOTS = np.array([0, 0.1, 0.3, 0.5, 0.7, 1])
CURVE_KNOTS = np.array([0, 0.1, 0.3, 0.55, 0.8, 1])
RATIO_POWER, RATIO_MEMORY_H, WINDY_SHARE = 6, 120, 0.4
ERROR_DECAYS_H = np.array([1.5, 5, 24])
RECORD_WINDOWS_H = (6, 24, 96)


@dataclass(frozen=True)
class SourceView:
    """What a source had said, by each issue time, of the week before it and the week after."""

    batch: IssueBatch
    runs: list[HourlyRun]

    @cached_property
    def standing(self) -> Floats:
        return standing_values(self.runs, self.batch.as_of, range(-PAST_H, HORIZON_H))

    @cached_property
    def shares(self) -> Floats:
        """(issue, hour): `PAST_H` hours before the issue time, and then the leads."""
        return self.standing[..., MEAN]

    @cached_property
    def measured(self) -> Floats:
        """(issue, past hour), NaN also where the source had no value."""
        return np.where(np.isnan(self.shares[:, :PAST_H]), np.nan, self.batch.recent[:, -PAST_H:])

    @cached_property
    def output_ratio(self) -> Floats:
        """By issue, the last week's output over the source's, in windy hours. It is near 1 after a calm week.

        Stopped turbines, or a source that allows for some that run again, show here. Each side is a power
        mean, which follows the peaks and is blind to a front that came some hours late.
        """
        weights = np.exp(np.arange(-PAST_H, 0) / RATIO_MEMORY_H)
        weights = ~np.isnan(self.measured) * weights / weights.sum()
        measured, given = (
            np.nansum(weights * shares**RATIO_POWER, axis=1) + WINDY_SHARE**RATIO_POWER
            for shares in (self.measured, self.shares[:, :PAST_H])
        )
        return np.asarray((measured / given) ** (1 / RATIO_POWER))

    def at(self, lead_rows: LeadRows, column: int = MEAN) -> Floats:
        """A column of `standing_values` at each row; NaN where the source does not cover the hour."""
        return np.asarray(self.standing[lead_rows.issues, PAST_H + lead_rows.lead_h - 1, column])

    def centre_inputs(self, lead_rows: LeadRows) -> Floats:
        """For rows that it covers: its values around the hour, its latest errors, and the time of day."""
        issues, hours, own = lead_rows.issues, PAST_H + lead_rows.lead_h - 1, self.at(lead_rows)
        near = [
            self.shares[issues, np.minimum(hours + step, PAST_H + HORIZON_H - 1)] for step in (-2, -1, 1, 2)
        ]
        around = [*near, *(running_mean(self.shares, width_h)[issues, hours] for width_h in (9, 25))]
        last = np.maximum(PAST_H - 1 - self.batch.silence_h, 0)[issues]
        last_error = np.nan_to_num(self.measured[issues, last] - self.shares[issues, last])
        smooth, ratio = running_mean(self.shares, 3)[issues, hours], self.output_ratio[issues]
        age = np.minimum(self.at(lead_rows, AGE), HORIZON_H) / HORIZON_H
        turns = 2 * np.pi * (lead_rows.valid_h % 24)[:, None] / np.array([24, 12])
        return np.column_stack(
            [
                own,
                hat_functions(smooth * ratio, CURVE_KNOTS),
                smooth * np.log(ratio),
                *(np.nan_to_num(values - own) for values in around),
                last_error[:, None] * decays(lead_rows),
                age,
                age * own,
                np.sin(turns) / 4,
                np.cos(turns) / 4,
            ]
        )

    def spread_inputs(self, lead_rows: LeadRows, centre: Floats) -> Floats:
        """For the same rows: the level, the lead, the source's own band, and how fast its values move."""
        steps = np.abs(np.diff(self.shares, prepend=np.nan))
        return np.column_stack(
            [
                hat_functions(centre, SHARE_KNOTS),
                decays(lead_rows),
                np.log(np.clip(self.at(lead_rows, AGE), 6, HORIZON_H)),
                5 * np.nan_to_num(self.at(lead_rows, HIGH) - self.at(lead_rows, LOW)),
                10 * np.nan_to_num(running_mean(steps, 7)[lead_rows.issues, PAST_H + lead_rows.lead_h - 1]),
            ]
        )

    def warning_signs(self, line: Floats) -> Floats:
        """(issue, sign), each the worse the larger; NaN where a sign cannot be read.

        They are the source's mean absolute error over each of `RECORD_WINDOWS_H`, its mean step from hour to
        hour, its mean change since the day before, and 1 less its correlation with the last week. Errors
        are taken after `line`, the slope and intercept that undo its usual bias.
        """
        errors = np.abs(self.measured - np.polyval(line, self.shares[:, :PAST_H]))
        coming = self.shares[:, PAST_H:]
        as_of = self.batch.as_of
        before = standing_values(self.runs, as_of, range(HORIZON_H), as_of - DAY)[..., MEAN]
        return np.column_stack(
            [
                *(known_mean_of(errors[:, -hours:], hours // 2) for hours in RECORD_WINDOWS_H),
                known_mean_of(np.abs(np.diff(coming)), 6),
                known_mean_of(np.abs(coming - before), 12),
                1 - _correlation(self.measured, self.shares[:, :PAST_H]),
            ]
        )

    def newest_issue(self, place: int) -> pd.Timestamp:
        """The issue time of the newest run that was known at one of the batch's moments."""
        return max(run.issue_time for run in self.runs if run.known_at <= self.batch.as_of[place])


def hat_functions(values: np.ndarray, knots: np.ndarray) -> Floats:
    """(value, knot): the weights with which straight lines between the knots give each value."""
    return np.column_stack([np.interp(values, knots, unit) for unit in np.eye(len(knots))])


def decays(lead_rows: LeadRows) -> Floats:
    return np.asarray(np.exp(-lead_rows.gap_h[:, None] / ERROR_DECAYS_H))


def known_mean_of(values: Floats, fewest: int) -> Floats:
    counts = (~np.isnan(values)).sum(axis=1)
    return np.asarray(np.nansum(values, axis=1) / np.where(counts >= fewest, counts, np.nan))


def _correlation(measured: Floats, shares: Floats) -> Floats:
    both = (measured, np.where(np.isnan(measured), np.nan, shares))
    first, second = (each - known_mean_of(each, PAST_H // 2)[:, None] for each in both)
    # The constant lets a steady week, in which there is nothing to follow, count as followed.
    covariance, *variances = (
        known_mean_of(a * b, 1) + 1e-3 for a, b in ((first, second), (first, first), (second, second))
    )
    return np.asarray(covariance / np.sqrt(variances[0] * variances[1]))


def running_mean(values: Floats, width_h: int) -> Floats:
    total, count = (
        uniform_filter1d(each.astype(float), width_h, mode="constant")
        for each in (np.nan_to_num(values), ~np.isnan(values))
    )
    return np.asarray(total / np.where(count > 0.5 / width_h, count, np.nan))
