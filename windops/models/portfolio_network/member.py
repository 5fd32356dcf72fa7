"""A convolution over the hours of the weather, whose layers the site shares with its neighbours.

How wind turns into power, and how a weather model mistimes a front, is much the same at every farm. So the
neighbours' output teaches the shared layers too, which gives them several times the site's own history.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from windops.models.features.inputs import NEIGHBOUR_WEATHER, without_data
from windops.models.features.issue_batch import LEADS_H, IssueBatch, LeadRows, truth_at
from windops.models.features.run_grid import hour_numbers, known_mean
from windops.models.features.training_rows import draw_issues, draw_lead_rows
from windops.models.features.weather_by_lead import SourceFits
from windops.models.history import History
from windops.models.model_files import pack, unpack
from windops.models.portfolio_network.farm_inputs import farm_winds, network_inputs
from windops.models.portfolio_network.layers import forward
from windops.models.protocol import TrainingData
from windops.records import Floats
from windops.times import DAY

NAME = "portfolio-network"
FEWEST_NEIGHBOURS, FEWEST_HOURS = 3, 180 * 24
HOURS_PER_ISSUE, MOST_ISSUES, CENTRES_PER_ISSUE = 12, 1000, 16
LEAST_SPREAD = 0.01
ISSUES_PER_PASS = 100


@dataclass(frozen=True)
class PortfolioNetwork:
    """The site's power from its own weather and its neighbours'. A nightly refresh leaves it as it is."""

    neighbour_ids: list[str]
    means: Floats  # of each farm's wind, as (farm, 1, 1, field)
    spreads: Floats
    weights: dict[str, Floats]

    @classmethod
    def fit(cls, training: TrainingData, sources: SourceFits) -> Self | None:
        """None unless the site and several neighbours have months of weather and power."""
        if training.target != "power_share" or not _has_enough(training.history):
            return None
        neighbours = list(filter(_has_enough, training.history.neighbours))
        if len(neighbours) < FEWEST_NEIGHBOURS:
            return None
        from windops.models.portfolio_network.training import train

        hours = int(training.truth.count())
        random = np.random.default_rng(hours)
        issues = draw_issues(training, min(hours // HOURS_PER_ISSUE, MOST_ISSUES), random)
        batch = IssueBatch(training.history, issues, training.target, sources)
        winds = farm_winds(batch, neighbours)
        means, spreads = _means_and_spreads(winds)
        series = [training.truth, *(each.hourly["power_share"] for each in neighbours)]
        outcomes = np.array([truth_at(each, batch.issue_h[:, None] + LEADS_H - 1) for each in series])
        # The neighbours would give away the hours that the blend holds out to weigh its members.
        outcomes[:, np.isnan(outcomes[0])] = np.nan
        centres = draw_lead_rows(batch, training.truth, CENTRES_PER_ISSUE * len(issues), random)
        weights = train(network_inputs(batch, winds, means, spreads), outcomes, centres)
        return cls([each.site.id for each in neighbours], means, spreads, weights)

    def quantiles(self, lead_rows: LeadRows) -> Floats:
        """Quantiles as (row, level), neither ordered nor bounded."""
        batch = lead_rows.batch
        winds = farm_winds(batch, _neighbours(batch.history, self.neighbour_ids))
        inputs = network_inputs(batch, winds, self.means, self.spreads)
        # Double precision, so that a row's result does not depend on the size of its batch.
        weights = {name: values.astype(float) for name, values in self.weights.items()}
        parts = np.split(inputs, range(ISSUES_PER_PASS, len(batch.as_of), ISSUES_PER_PASS), axis=1)
        by_lead = np.concatenate([forward(weights, part[:1], part, _gelu)[0] for part in parts])
        return np.asarray(by_lead[lead_rows.issues, lead_rows.lead_h - 1], np.float32)

    def save(self) -> dict[str, bytes]:
        # Named as inputs are, so that the model follows a neighbour that is renamed.
        facts = {"neighbours": [NEIGHBOUR_WEATHER + site_id for site_id in self.neighbour_ids]}
        return pack(facts, {"means": self.means, "spreads": self.spreads, **self.weights})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        neighbour_ids = [name.removeprefix(NEIGHBOUR_WEATHER) for name in facts["neighbours"]]
        return cls(neighbour_ids, arrays.pop("means"), arrays.pop("spreads"), arrays)


def _has_enough(history: History) -> bool:
    """Whether `FEWEST_HOURS` have power, and a weather run from the same day."""
    days_with_runs = [run.issue_time.value // DAY.value for run in history.weather]
    days = hour_numbers(history.hourly["power_share"].dropna().index) // 24
    return bool(np.isin(days, days_with_runs).sum() >= FEWEST_HOURS)


def _neighbours(history: History, site_ids: list[str]) -> list[History]:
    """These neighbours in this order. One that has left the portfolio has no data."""
    present = {each.site.id: each for each in history.neighbours}
    return [present.get(site_id) or without_data(history) for site_id in site_ids]


def _means_and_spreads(winds: Floats) -> tuple[Floats, Floats]:
    """Both are NaN for a field that a farm never had, so that it stays unread if a source adds it."""
    by_farm = winds.reshape(len(winds), -1, winds.shape[-1])
    means = np.array([known_mean(farm.astype(float), 0) for farm in by_farm])
    variances = [known_mean((farm - mean) ** 2, 0) for farm, mean in zip(by_farm, means, strict=True)]
    spreads = np.maximum(np.sqrt(variances), LEAST_SPREAD)
    return means[:, None, None].astype(np.float32), spreads[:, None, None].astype(np.float32)


def _gelu(sums: Floats) -> Floats:
    return np.asarray(sums * ndtr(sums))
