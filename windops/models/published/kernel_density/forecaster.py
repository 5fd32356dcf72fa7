"""Nadaraya-Watson conditional densities: a forecast is the past cases that resemble now (Amaral, 2015).

Each band of leads has its own tables and bandwidths. Hours that a weather run reaches are looked up among
archived forecasts of like lead; the rest among past measurements, and what followed them so many hours later.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from windops.errors import NotEnoughHistory
from windops.models.history import History, Target
from windops.models.model_files import pack, unpack
from windops.models.options import read_options
from windops.models.protocol import TrainingData, ordered_within_bounds
from windops.models.published.common.anchor_leads import full_scale
from windops.models.published.common.point import without_delay
from windops.models.published.common.point_inputs import outcomes, training_origins
from windops.models.published.kernel_density.cases import QUERIES_AT_ONCE, CaseTable, DensityOptions, tuned
from windops.models.published.kernel_density.inputs import (
    MEASURED_PERIODS,
    WEATHER_PERIODS,
    Latest,
    has_weather,
    weather_inputs,
)
from windops.models.published.kernel_density.recurrent_input import RecurrentStep, on_nodes
from windops.records import HORIZON_H, LEVELS, Floats

# Leads as slices: (2, 6) is leads 3 to 6.
BANDS = tuple(pairwise((0, 1, 3, 8, 20, 48, 96, HORIZON_H)))
FEWEST_HOURS = 336
FEWEST_OUTCOMES = 48
FEWEST_WEATHER_CASES = 150
MOST_MEASURED_CASES = 9000
MOST_HOURLY_CASES = 3500  # in a table that is asked once for every lead
WEATHER_ISSUE_EVERY_H = 5  # shares no factor with a day, so every hour of it is met


@dataclass(frozen=True)
class KernelDensity:
    """The forecaster `kernel-density`."""

    target: Target
    options: DensityOptions
    scale: float
    series: Floats  # the truth over `scale`, in which the tables find their outcomes
    usual_age_h: int  # of the last measurement, at an issue time
    tables: dict[str, CaseTable]  # by band: `weather-N`, and `measured-N` or one called `hourly`

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        options = read_options(DensityOptions, training.options)
        if (hours := training.truth.count()) < FEWEST_HOURS:
            raise NotEnoughHistory(
                f"This model needs {FEWEST_HOURS} usable hours of {training.target} and there are {hours}. "
                "Ingest more history, or train `blend`."
            )
        scale = full_scale(training)
        series = (training.truth.to_numpy(float) / scale).clip(0, 1)
        issues = training.truth.index[::WEATHER_ISSUE_EVERY_H]
        latest = Latest.of(training.history, training.target, scale, issues)
        empty = cls(training.target, options, scale, series, int(np.median(latest.age_h)), {})
        tables = empty._tune(empty._measured_cases(training))
        if options.weather and training.history.weather:
            tables |= empty._tune(empty._weather_cases(training, issues, latest))
        return replace(empty, tables=tables)

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        forecast = self._chained if self.options.recurrent == "hourly" else self._direct
        parts = []
        for first in range(0, len(as_of), QUERIES_AT_ONCE):
            some = as_of[first : first + QUERIES_AT_ONCE]
            latest = Latest.of(history, self.target, self.scale, some)
            parts.append(forecast(latest, weather_inputs(history, some)))
        return ordered_within_bounds(np.concatenate(parts) * self.scale, self.target)

    def save(self) -> dict[str, bytes]:
        facts = {name: getattr(self, name) for name in ("target", "scale", "usual_age_h")}
        facts |= {"options": self.options.model_dump(), "stores": {name: {} for name in self.tables}}
        arrays = {"series": self.series}
        for name, table in self.tables.items():
            for key, value in vars(table).items():
                if isinstance(value, np.ndarray):
                    arrays[f"{name}.{key}"] = value
                else:
                    facts["stores"][name][key] = value
        return pack(facts, arrays)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        series = arrays.pop("series")
        for name, array in arrays.items():
            table, _, key = name.partition(".")
            facts["stores"][table][key] = array
        facts["tables"] = {name: CaseTable(**parts) for name, parts in facts.pop("stores").items()}
        facts["options"] = DensityOptions(**facts["options"])
        return cls(**facts, series=series)

    def _measured_cases(self, training: TrainingData) -> dict[str, tuple[CaseTable, int]]:
        """Untuned tables, each with the longest lead that it serves."""
        hourly = self.options.recurrent == "hourly"
        origins = training_origins(
            training, self.target, MOST_HOURLY_CASES if hourly else MOST_MEASURED_CASES
        )
        if np.isfinite(outcomes(training.truth, origins)).sum(axis=0).min() < FEWEST_OUTCOMES:
            raise NotEnoughHistory(f"Too few hours of {self.target} lie a week apart. Ingest more history.")
        # A case starts from its last measured hour, however late that arrived.
        inputs = Latest.of(without_delay(training.history), self.target, self.scale, origins).inputs
        rows = training.truth.index.get_indexer(origins)
        if hourly:
            return {"hourly": (self._table(inputs[:, [0, -1]], rows, 1, MEASURED_PERIODS[[0, -1]]), 1)}
        if self.options.recurrent == "off":
            inputs[:, 1:] = np.nan
        return {
            f"measured-{band}": (self._table(inputs, rows + first, end - first, MEASURED_PERIODS), end)
            for band, (first, end) in enumerate(BANDS)
        }

    def _weather_cases(
        self, training: TrainingData, issues: pd.DatetimeIndex, latest: Latest
    ) -> dict[str, tuple[CaseTable, int]]:
        weather = weather_inputs(training.history, issues)
        usable = has_weather(weather) & np.isfinite(outcomes(training.truth, issues))
        tables = {}
        for band, (first, end) in enumerate(BANDS):
            pairs = np.random.default_rng(0).permutation(np.argwhere(usable[:, first:end]))
            issue, lead = (pairs + np.array([0, first])).T
            # One case for each hour at most, or a single windy afternoon would pass for many.
            rows = issue * WEATHER_ISSUE_EVERY_H + lead
            kept = np.sort(np.unique(rows, return_index=True)[1])[:MOST_HOURLY_CASES]
            if len(kept) >= FEWEST_WEATHER_CASES:
                issue, lead, rows = issue[kept], lead[kept], rows[kept]
                hourly = self.options.recurrent == "hourly"
                before = np.r_[np.nan, self.series][rows] if hourly else self._fresh(latest, end)[issue]
                cases = np.column_stack([weather[issue, lead], before])
                tables[f"weather-{band}"] = self._table(cases, rows, 1, WEATHER_PERIODS), end
        return tables

    def _table(self, cases: Floats, rows: np.ndarray, span: int, periods: Floats) -> CaseTable:
        return CaseTable.of(cases, rows, span, periods * self.options.cyclic)

    def _tune(self, untuned: dict[str, tuple[CaseTable, int]]) -> dict[str, CaseTable]:
        tables, start = {}, None
        for name, (table, lead_h) in untuned.items():
            tables[name] = tuned(table, self.series, lead_h, self.options, start)
            start = tables[name].bandwidths
        return tables

    def _fresh(self, latest: Latest, lead_h: int) -> Floats:
        """The last measurement, unless it is much older, for this lead, than those in the table."""
        fresh = (latest.age_h <= self.usual_age_h + lead_h // 2) & (self.options.recurrent != "off")
        return np.where(fresh, latest.value, np.nan)

    def _direct(self, latest: Latest, weather: Floats) -> Floats:
        measured = [self.tables[f"measured-{band}"] for band in range(len(BANDS))]
        paths = np.hstack([table.forecast(latest.inputs, self.series, self.options) for table in measured])
        # An old measurement makes every lead a longer one. Past the last, the last day repeats.
        ahead = latest.age_h[:, None] + np.arange(HORIZON_H)
        ahead = np.where(ahead < HORIZON_H, ahead, HORIZON_H - 24 + (ahead - HORIZON_H) % 24)
        quantiles = np.take_along_axis(paths, ahead[..., None], axis=1)
        for band, (first, end) in enumerate(BANDS):
            if table := self.tables.get(f"weather-{band}"):
                issue, step = np.nonzero(has_weather(weather[:, first:end]))
                queries = np.column_stack([weather[issue, first + step], self._fresh(latest, end)[issue]])
                quantiles[issue, first + step] = table.forecast(queries, self.series, self.options)[:, 0]
        return quantiles

    def _chained(self, latest: Latest, weather: Floats) -> Floats:
        links = {name: RecurrentStep(table, self.series, self.options) for name, table in self.tables.items()}
        silent = np.isnan(latest.value)[:, None]
        before = np.where(silent, links["hourly"].outcome_nodes.mean(axis=0), on_nodes(latest.value))
        quantiles = np.empty((len(before), HORIZON_H, len(LEVELS)))
        # Leads below zero are the hours between the last measurement and the issue time.
        for lead in range(-latest.age_h.max(), HORIZON_H):
            plain = lead >= -latest.age_h
            band = sum(end <= lead for _, end in BANDS)
            if lead >= 0 and (link := links.get(f"weather-{band}")):
                plain = ~(known := has_weather(weather[:, lead]))
                quantiles[known, lead], before[known] = link.step(weather[known, lead], before[known])
            hours = (weather[plain, 0, :1] + lead) % 24
            quantiles[plain, max(lead, 0)], before[plain] = links["hourly"].step(hours, before[plain])
        return quantiles
