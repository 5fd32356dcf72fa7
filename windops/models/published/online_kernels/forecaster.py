"""Kernel machines that learn from every new hour: one team of challengers for each anchor lead.

When an hour ends, the team of lead h learns that hour from the inputs of h hours before, and its members
are judged on the votes that they cast back then. The state remembers the last hour that it learnt.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from windops.models.history import History, Target
from windops.models.model_files import pack, unpack
from windops.models.options import Options, read_options
from windops.models.protocol import TrainingData
from windops.models.published.common.anchor_leads import (
    ANCHORS_H,
    at_anchors,
    context,
    daily_profile,
    every_lead,
    full_scale,
)
from windops.models.published.common.point import PointForecaster
from windops.models.published.common.point_inputs import filled_window
from windops.models.published.online_kernels.challengers import Challengers, Rules
from windops.models.published.online_kernels.krls import Ald, Bank, SlidingWindow, Tracker
from windops.records import HORIZON_H, Floats
from windops.times import HOUR, utc

CONTEXT_INPUTS = 3
TEAMS = np.arange(len(ANCHORS_H))


class KernelOptions(Options):
    """The options of `online-kernels`."""

    machine: Literal["ald", "window", "tracker"] = "ald"
    challengers: int = Field(3, ge=1, le=5)
    deletion: Literal["counter", "age", "none"] = "counter"
    weighted: bool = True
    error_memory: float = Field(0, ge=0, lt=1)
    trigger: float = Field(0.25, gt=0, le=1)
    full_after: int = Field(4000, ge=1)
    lags: int = Field(2, ge=1, le=24)
    neighbours: int = Field(4, ge=0, le=9)
    outputs: Literal["own", "all"] = "own"
    dictionary: int | None = Field(None, ge=2, le=200)
    sigma: float = Field(32, ge=0.01, le=100)
    novelty: float = Field(1e-5, ge=1e-7, lt=1)
    ridge: float = Field(1e-3, ge=1e-8)
    forgetting: float = Field(0.999, gt=0, le=1)
    noise: float = Field(1e-3, ge=1e-6)
    jitter: float = Field(1e-6, ge=1e-7, le=0.1)


def new_teams(options: KernelOptions, farms: int) -> Challengers:
    """Empty teams, one for each anchor lead, that read this many farms."""
    inputs = farms * options.lags + CONTEXT_INPUTS
    shape = (len(TEAMS) * options.challengers, inputs, farms if options.outputs == "all" else 1)
    room = options.dictionary or max(20, 2 * (inputs + 1))
    bank: Bank
    if options.machine == "ald":
        bank = Ald(shape, room, options.sigma, options.novelty)
    elif options.machine == "window":
        bank = SlidingWindow(shape, room, options.sigma, options.ridge)
    else:
        bank = Tracker(shape, room, options.sigma, options.forgetting, options.noise, options.jitter)
    shared = {"deletion", "weighted", "trigger", "full_after", "error_memory"}
    return Challengers(bank, Rules(options.challengers, **options.model_dump(include=shared)))


@dataclass
class OnlineMethod:
    """Teams of kernel machines as an online point method."""

    target: Target
    options: KernelOptions
    scale: float
    usual: float
    neighbours: list[str]
    learnt_until: pd.Timestamp  # the end of the last hour learnt
    teams: Challengers
    votes: Floats  # those not yet due, by the hour at which they will be, team, member and output

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        options = read_options(KernelOptions, training.options)
        neighbours = _pooled(training, options)
        teams = new_teams(options, 1 + len(neighbours))
        votes = np.full((HORIZON_H, *teams.shape, teams.bank.alpha.shape[2]), np.nan)
        start, usual = training.truth.index[0], float(training.truth.mean())
        fresh = cls(training.target, options, full_scale(training), usual, neighbours, start, teams, votes)
        return fresh.refresh(training)

    def refresh(self, training: TrainingData) -> Self:
        """Learn on to the last hour of the training data, or start again if the options have changed."""
        options, end = read_options(KernelOptions, training.options), training.truth.index[-1] + HOUR
        if (options, _pooled(training, options)) != (
            self.options,
            self.neighbours,
        ) or end < self.learnt_until:
            return self.fit(training)
        later = deepcopy(self)
        later._walk(training.history, training.truth, pd.DatetimeIndex([end]))
        return later

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        return deepcopy(self)._walk(history, history.hourly[self.target], as_of)

    def save(self) -> dict[str, bytes]:
        facts = {name: getattr(self, name) for name in ("target", "scale", "usual", "neighbours")}
        facts |= {"options": self.options.model_dump(), "learnt_until": self.learnt_until.isoformat()}
        return pack(facts, self.teams.state() | {"votes": self.votes})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        facts["options"] = KernelOptions(**facts["options"])
        facts["learnt_until"] = utc(pd.Timestamp(facts["learnt_until"]))
        teams = new_teams(facts["options"], 1 + len(facts["neighbours"]))
        for name, array in teams.state().items():
            array[:] = arrays[name]
        return cls(**facts, teams=teams, votes=arrays["votes"])

    def _walk(self, history: History, truth: pd.Series, as_of: pd.DatetimeIndex) -> Floats:
        """Learn hour by hour up to the last issue time, forecasting at each on the way."""
        first = min(self.learnt_until + HOUR - HORIZON_H * HOUR, as_of[0])
        times = pd.date_range(first, max(as_of[-1], self.learnt_until), freq="h", unit="us")
        x, profile = self._inputs(history, times)
        measured = np.isfinite(history.recent(self.target, times, 1)[:, 0])
        y, expected = self._outputs(history, truth, times), at_anchors(profile) / self.scale
        trainable = np.isfinite(y[:, 0])
        epoch_h = first.value // HOUR.value

        asked, row = times.get_indexer(as_of), times.get_loc(self.learnt_until)
        departures = np.empty((len(as_of), len(TEAMS)))
        for place, stop in enumerate(asked):
            while row < stop:
                row += 1
                due = (epoch_h + row) % HORIZON_H
                if trainable[row]:
                    then = row - ANCHORS_H
                    pair = x[then, TEAMS], y[row] - expected[then, TEAMS, None]
                    emptied = self.teams.learn(*pair, self.votes[due], measured[then])
                    if emptied.any():
                        self.votes[:, emptied] = np.nan
                cast = self.teams.votes(x[row]) if measured[row] else np.nan
                self.votes[(due + ANCHORS_H) % HORIZON_H, TEAMS] = cast
            departures[place] = self.teams.combine(self.teams.votes(x[stop]))[:, 0]
        self.learnt_until = times[row]
        # A team that has learnt nothing yet leaves the profile as it is.
        return every_lead((expected[asked] + np.nan_to_num(departures)) * self.scale, profile[asked])

    def _inputs(self, history: History, times: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """Inputs as (times, teams, inputs), and the daily profile. A silent neighbour mirrors the site."""
        profile = daily_profile(history, self.target, times, self.usual)
        day = filled_window(history, self.target, times, 24, self.usual)
        farms = [day]
        for other in self._others(history):
            theirs = pd.DataFrame(other.recent(self.target, times, 24) if other else np.nan * day)
            latest = theirs.ffill(axis=1).to_numpy()
            farms.append(np.where(np.isnan(latest), day, latest))
        lags = np.hstack([farm[:, -self.options.lags :] for farm in farms])
        x = np.dstack([lags[:, None].repeat(len(TEAMS), axis=1), context(day, profile)])
        return x / self.scale, profile

    def _outputs(self, history: History, truth: pd.Series, times: pd.DatetimeIndex) -> Floats:
        """The hour that ends at each time, of the site and perhaps of its neighbours, as known then."""
        columns = [truth.reindex(times - HOUR).to_numpy(float)]
        if self.options.outputs == "all":
            for other in self._others(history):
                theirs = other.recent(self.target, times, 1)[:, 0] if other else np.nan
                columns.append(np.where(np.isnan(theirs), columns[0], theirs))
        return np.asarray(np.column_stack(columns) / self.scale)

    def _others(self, history: History) -> list[History | None]:
        by_id = {other.site.id: other for other in history.neighbours}
        return [by_id.get(site_id) for site_id in self.neighbours]


class OnlineKernels(PointForecaster):
    """The forecaster `online-kernels`."""

    method = OnlineMethod
    learns_online = True

    def explain(self) -> pd.DataFrame:
        """Each lead's team with its restarts (none deleted means no competition), and its members' votes."""
        (fit,) = self.fits
        assert isinstance(fit, OnlineMethod)
        teams, rows = fit.teams, []
        learnt_h, votes = teams.bank.rows.reshape(teams.shape), np.nan_to_num(teams.weights())
        for team, lead_h in enumerate(ANCHORS_H):
            restarts = f"{teams.births[team]} started and {teams.deletions[team]} deleted"
            rows.append(("team", restarts, lead_h, lead_h, 1.0))
            rows += [
                ("member", f"machine {number} after {hours} hours", lead_h, lead_h, vote)
                for number, (hours, vote) in enumerate(zip(learnt_h[team], votes[team], strict=True), start=1)
            ]
        return pd.DataFrame(rows, columns=["kind", "name", "lead_from_h", "lead_to_h", "share"])


def _pooled(training: TrainingData, options: KernelOptions) -> list[str]:
    """The nearest neighbours that measure the target."""
    measuring = [other for other in training.history.neighbours if other.hourly[training.target].count()]
    return [other.site.id for other in measuring[: options.neighbours]]
