"""Training rows: past issue times and leads, seen as they were then, some with inputs taken away."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windops.errors import NotEnoughHistory
from windops.models.features.daily_cycle import daily_regularity
from windops.models.features.input_schema import InputSchema
from windops.models.features.inputs import without_data
from windops.models.features.issue_batch import LEADS_H, IssueBatch, LeadRows, truth_at
from windops.models.features.run_grid import hour_numbers
from windops.models.forecasters.physical import Physical, sample_issues
from windops.models.history import History
from windops.models.protocol import TrainingData
from windops.records import Floats, Ints, WeatherRun
from windops.times import DAY

FEWEST_HOURS = 7 * 24
SEASON_NEEDS = 330 * DAY
ROWS_PER_HOUR, MOST_ROWS = 6, 80_000
LEAST_REGULARITY = 0.3  # under it, the daily cycle's inputs only add noise
ROWS_PER_ISSUE = 8
ISSUES_PER_BATCH = 1000
SILENCED_SHARE, LONGEST_SILENCE_H = 0.3, 3000
DEGRADED_SHARE = 0.08
# The first hours differ most from one another, so they are drawn most often.
LEAD_WEIGHTS = 1 / (LEADS_H + 2.0)
WEIGHT_WITHOUT_WEATHER = 0.15
NEAR_H = 6


@dataclass(frozen=True)
class Examples:
    """Training rows, as (row, input), with the outcome, hour and gap of each."""

    schema: InputSchema
    rows: Floats
    outcomes: Floats
    valid_h: Ints
    gap_h: Ints
    effort: float  # the share of the usual training time to spend

    @property
    def hours(self) -> int:
        """How many different hours the rows forecast."""
        return len(np.unique(self.valid_h))

    def with_columns(self, columns: list[int]) -> "Examples":
        """The same rows with only these inputs."""
        inputs = list(self.schema.inputs.items())
        schema = replace(self.schema, inputs=dict(inputs[column] for column in columns))
        return replace(self, schema=schema, rows=self.rows.take(columns, axis=1))

    def where(self, chosen: np.ndarray) -> "Examples":
        """Only the chosen rows."""
        parts = {name: getattr(self, name)[chosen] for name in ("rows", "outcomes", "valid_h", "gap_h")}
        return replace(self, **parts)

    def thinned(self, most_rows: int) -> "Examples":
        """At most about `most_rows` rows, of as many different hours as possible."""
        random, count = np.random.default_rng(0), len(self.rows)
        order = np.lexsort((random.random(count), self.valid_h))
        return self.where(order[_spread_evenly(np.full(count, most_rows / count), random)])


def choose_input_schema(training: TrainingData, physical: Physical) -> InputSchema:
    """The inputs that this site has. Raises `NotEnoughHistory` under `FEWEST_HOURS`."""
    known = training.truth.dropna().index
    if len(known) < FEWEST_HOURS:
        raise NotEnoughHistory(
            f"{training.history.site.id} has {len(known)} usable hours, and this model needs {FEWEST_HOURS}."
            " Load more history, or use the model `blend`."
        )
    random = np.random.default_rng(0)
    issues = known[random.choice(len(known), min(len(known), 300), replace=False)]
    issues = issues.union(sample_issues(training))
    batch = IssueBatch(training.history, issues, training.target, physical.sources)
    sample = draw_lead_rows(batch, training.truth, 12 * len(issues), random)
    with_season = known[-1] - known[0] >= SEASON_NEEDS
    return InputSchema.fit(
        sample, physical, with_season, daily_regularity(training.truth) >= LEAST_REGULARITY
    )


def draw_examples(training: TrainingData, schema: InputSchema, share: float = 1.0) -> Examples:
    """Draw the training rows, or a `share` of their usual number."""
    hours = int(training.truth.count())
    # Seeded by the length of the history, so that each night brings other rows.
    random = np.random.default_rng(hours)
    # Wind speed is the lesser product where a site also has power.
    effort = (
        0.25 if training.target == "wind_speed_ms" and training.history.hourly["power_share"].count() else 1.0
    )
    count = min(ROWS_PER_HOUR * hours, MOST_ROWS * effort) * share
    parts = []
    for batch in _issue_batches(training, schema, int(count / ROWS_PER_ISSUE), random):
        lead_rows = draw_lead_rows(batch, training.truth, ROWS_PER_ISSUE * len(batch.as_of), random)
        outcomes = truth_at(training.truth, lead_rows.valid_h).astype(np.float32)
        parts.append((schema.rows(lead_rows), outcomes, lead_rows.valid_h, lead_rows.gap_h))
    rows, outcomes, valid_h, gap_h = map(np.concatenate, zip(*parts, strict=True))
    return Examples(schema, rows, outcomes, valid_h, gap_h, effort)


def draw_lead_rows(batch: IssueBatch, truth: pd.Series, count: int, random: np.random.Generator) -> LeadRows:
    """Draw about `count` rows that have an outcome, favouring short leads and hours with weather.

    Each hour is one piece of evidence however often it is drawn, so the draw is spread evenly over hours.
    """
    has_truth = ~np.isnan(truth_at(truth, batch.issue_h[:, None] + LEADS_H - 1))
    covered = batch.weather_by_lead.by_lead("cover") == 1
    weights = has_truth * LEAD_WEIGHTS * np.where(covered, 1, WEIGHT_WITHOUT_WEATHER)
    chances = weights * count / max(weights.sum(), 1e-9)
    lead_rows = batch.every_lead()
    order = np.argsort(lead_rows.valid_h, kind="stable")
    order = np.r_[order[lead_rows.gap_h[order] <= NEAR_H], order[lead_rows.gap_h[order] > NEAR_H]]
    return lead_rows.where(np.sort(order[_spread_evenly(chances.ravel()[order], random)]))


def draw_silences(count: int, random: np.random.Generator) -> Ints:
    """For each of `count` issue times, how many of its newest hours to hide: mostly none."""
    hours = LONGEST_SILENCE_H ** random.random(count)
    return np.where(random.random(count) < SILENCED_SHARE, hours, 0).astype(int)


def draw_issues(training: TrainingData, count: int, random: np.random.Generator) -> pd.DatetimeIndex:
    """Draw about `count` measured hours, ascending. Those with weather are favoured, as they may be few."""
    known = training.truth.dropna().index
    arrivals_h = np.array([-np.inf, *(run.known_at.value / 3.6e12 for run in training.history.weather)])
    hours = hour_numbers(known)
    has_weather = hours - arrivals_h[np.searchsorted(arrivals_h, hours, side="right") - 1] < 72
    share = min(count / max(has_weather.sum() + (~has_weather).sum() / 8, 1), 1)
    rest = (count - share * has_weather.sum()) / max((~has_weather).sum(), 1)
    # One from each stretch of hours, at a random place in it, or an hour of the day would always be skipped.
    ends = np.minimum(np.where(has_weather, share, rest), 1).cumsum()
    marks = np.arange(round(ends[-1])) + random.random(round(ends[-1]))
    return known[np.unique(np.searchsorted(ends[:-1], marks))]


def _spread_evenly(chances: Floats, random: np.random.Generator) -> Ints:
    """Systematic sampling: the places at which the running sum of the chances passes a whole number."""
    passed = np.floor(np.r_[0, np.minimum(chances, 1).cumsum()] + random.random())
    return np.flatnonzero(np.diff(passed))


def _issue_batches(
    training: TrainingData, schema: InputSchema, count: int, random: np.random.Generator
) -> Iterator[IssueBatch]:
    histories = [(training.history, 1.0)]
    if schema.has_weather or training.history.neighbours:
        histories = [
            (training.history, 1 - DEGRADED_SHARE),
            (_degraded(training.history, random), DEGRADED_SHARE),
        ]
    for history, share in histories:
        issues = draw_issues(training, max(int(count * share), 1), random)
        for start in range(0, len(issues), ISSUES_PER_BATCH):
            as_of = issues[start : start + ISSUES_PER_BATCH]
            yield IssueBatch(
                history, as_of, training.target, schema.physical.sources, draw_silences(len(as_of), random)
            )


def _degraded(history: History, random: np.random.Generator) -> History:
    """The history with few of its runs, some of them cut short or stripped to their wind speed."""
    runs = history.weather
    sources = len({run.source for run in runs})
    days = (runs[-1].known_at - runs[0].known_at) / DAY if runs else 0
    kept = np.flatnonzero(random.random(len(runs)) * len(runs) < sources * days / 5)
    return replace(
        history,
        weather=tuple(_damaged(runs[place], random) for place in kept),
        neighbours=tuple(
            without_data(neighbour) if place % 2 else _degraded(neighbour, random)
            for place, neighbour in enumerate(history.neighbours)
        ),
    )


def _damaged(run: WeatherRun, random: np.random.Generator) -> WeatherRun:
    end = len(run.valid_times) // random.choice([1, 1, 2, 4]) or 1
    stripped = random.random() < 0.3
    values = {k: v[:, :end] for k, v in run.values.items() if not stripped or k.startswith("wind_speed")}
    return replace(run, valid_times=run.valid_times[:end], values=values)
