"""Hub-height wind and air density through the power curve, with the errors of a typical weather run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from windops.models.features.issue_batch import LEADS_H, IssueBatch, LeadRows, truth_at
from windops.models.features.run_grid import known_mean
from windops.models.features.weather_by_lead import SourceFits, freshness
from windops.models.forecasters.climatology import USUAL_ROOT_MEAN, USUAL_ROOT_SD, measuring_height_m
from windops.models.forecasters.member import NORMAL_SCORES, Member, look_up_two_ways
from windops.models.history import Target
from windops.models.model_files import pack, unpack
from windops.models.options import Options, read_options
from windops.models.protocol import TrainingData, ordered_within_bounds
from windops.records import LEVELS, Floats, PowerCurve
from windops.wind.density import normalised_speed
from windops.wind.shear import at_height

USUAL_CORRELATION = 0.9
PRIOR_HOURS = 36
SAMPLE_ISSUES = 240
SAMPLE_LEADS_H = LEADS_H[:24]
ROOT_SPEEDS = np.linspace(0, 6.5, 66)
ROOT_ERRORS = np.linspace(0, 1.2, 13)
SCALES = np.geomspace(0.4, 2.5, 25)
# Wakes, and the few turbines that are always stopped, keep a farm under its turbines' curve.
USUAL_WAKE_SCALE, USUAL_GAIN = 0.95, 0.96


@dataclass(frozen=True)
class Physical(Member):
    """The model `physical`. The square root of the real wind is normal, about a forecast that ages."""

    target: Target
    fits: SourceFits
    scale: float  # from the weather's hub wind to the wind that the curve, or the anemometer, sees
    gain: float  # the most that the farm gives
    correlation: float
    root_mean: float
    root_sd: float
    weather_hours: int  # how many measured hours had weather
    curve: PowerCurve | None  # the one that `scale` was fitted with; until then, the site's newest

    @property
    def sources(self) -> SourceFits:
        return self.fits

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        read_options(Options, training.options)
        history, known = training.history, training.truth.dropna()
        scale, gain = float(at_height(1.0, history.site.hub_height_m, measuring_height_m(training))), 1.0
        if training.target == "power_share":
            top = known.quantile(0.998) if len(known) else USUAL_GAIN
            scale, gain = USUAL_WAKE_SCALE, _shrunk(USUAL_GAIN, top, len(known), 1500)
        prior = cls(
            training.target, {}, scale, gain, USUAL_CORRELATION, USUAL_ROOT_MEAN, USUAL_ROOT_SD, 0, None
        )
        issues = sample_issues(training)
        if issues.empty:
            return prior
        fits = _fit_sources(*_sample(training, issues, {}))
        return replace(prior, fits=fits)._tuned(training, *_sample(training, issues, fits))

    def quantiles(self, lead_rows: LeadRows) -> Floats:
        correlation = self.correlation * lead_rows.weather("cover") * freshness(lead_rows.weather("age"))
        forecast = np.sqrt(
            np.nan_to_num(self.wind_ms(lead_rows.weather("speed"), lead_rows.weather("density")))
        )
        # Only a run's ageing draws it towards the climate: `scale` has already taken out its bias.
        centre = self.root_mean + (forecast - self.root_mean) * correlation / np.sqrt(self.correlation)
        error = self.root_sd * np.sqrt(1 - correlation**2)
        disagreement = np.hypot(
            np.nan_to_num(lead_rows.weather("spread")), np.nan_to_num(lead_rows.weather("discord"))
        )
        error = np.maximum(error, lead_rows.weather("cover") * disagreement / (2 * np.maximum(centre, 1)))
        centre, error = centre * np.sqrt(self.scale), error * np.sqrt(self.scale)
        if self.target == "wind_speed_ms":
            roots = np.maximum(centre[:, None] + error[:, None] * NORMAL_SCORES, 0)
            return ordered_within_bounds(roots.astype(np.float32) ** 2, self.target)
        table = _power_table(self.curve or lead_rows.batch.history.curve)
        return self.gain * look_up_two_ways(table, centre, ROOT_SPEEDS, error, ROOT_ERRORS)

    def wind_ms(self, speed_ms: Floats, density: Floats) -> Floats:
        """The wind in m/s, corrected for air density if the target is power."""
        speed_ms = np.maximum(speed_ms, 0)
        return normalised_speed(speed_ms, density) if self.target == "power_share" else speed_ms

    def expected(self, wind_ms: Floats, curve: PowerCurve) -> Floats:
        """The mean outcome when a fresh run gives this wind."""
        if self.target == "wind_speed_ms":
            return wind_ms * self.scale
        means = _power_table(self.curve or curve)[:, 2, 1:-1].mean(axis=-1)
        return np.asarray(self.gain * np.interp(np.sqrt(wind_ms * self.scale), ROOT_SPEEDS, means))

    def save(self) -> dict[str, bytes]:
        return pack(asdict(self), {})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts = unpack(files)[0]
        if curve := facts["curve"]:
            facts["curve"] = PowerCurve(curve["name"], tuple(curve["speeds_ms"]), tuple(curve["shares"]))
        return cls(**facts)

    def _tuned(self, training: TrainingData, lead_rows: LeadRows, outcomes: Floats) -> Self:
        """Match the site's mean and measure the weather's skill, shrunk to the prior if hours are few."""
        hours = len(np.unique(lead_rows.valid_h))
        if not hours:
            return self
        curve, wind_ms = (
            training.history.curve,
            self.wind_ms(lead_rows.weather("speed"), lead_rows.weather("density")),
        )
        sample_ms = np.quantile(wind_ms, np.linspace(0.005, 0.995, 100))
        means = [self.expected(sample_ms * factor, curve).mean() for factor in SCALES]
        factor = np.interp(outcomes.mean(), np.maximum.accumulate(means), SCALES)
        factor = _shrunk(1.0, factor, hours, PRIOR_HOURS)
        skill = _correlation(self.expected(wind_ms * factor, curve), outcomes)
        return replace(
            self,
            scale=self.scale * factor,
            correlation=_shrunk(USUAL_CORRELATION, np.clip(skill + 0.02, 0.2, 0.97), hours, 6 * PRIOR_HOURS),
            root_mean=_shrunk(USUAL_ROOT_MEAN / np.sqrt(factor), np.sqrt(wind_ms).mean(), hours, 240),
            root_sd=_shrunk(USUAL_ROOT_SD / np.sqrt(factor), np.sqrt(wind_ms).std(), hours, 480),
            weather_hours=hours,
            curve=curve if self.target == "power_share" else None,
        )


def sample_issues(training: TrainingData) -> pd.DatetimeIndex:
    """Moments when a run had just come and measurements were to follow, spread over each source's life."""
    measured = training.truth.dropna().index
    if measured.empty:
        return pd.DatetimeIndex([], tz="UTC")
    arrivals: dict[str, list[int]] = {}
    for run in training.history.weather:
        arrivals.setdefault(run.source, []).append(run.known_at.value)
    chosen = [np.empty(0, np.int64)]
    for moments in map(np.array, arrivals.values()):
        moments = moments[(moments > measured[0].value - 86_400e9) & (moments <= measured[-1].value)]
        chosen.append(moments[:: len(moments) * len(arrivals) // SAMPLE_ISSUES + 1])
    return pd.DatetimeIndex(np.unique(np.concatenate(chosen)).astype("M8[ns]"), tz="UTC").as_unit("us")


def _sample(training: TrainingData, issues: pd.DatetimeIndex, fits: SourceFits) -> tuple[LeadRows, Floats]:
    """The first day after each of those moments, where it has both weather and truth."""
    batch = IssueBatch(training.history, issues, training.target, fits)
    rows = np.arange(len(issues))
    lead_rows = LeadRows(batch, rows.repeat(len(SAMPLE_LEADS_H)), np.tile(SAMPLE_LEADS_H, len(rows)))
    outcomes = truth_at(training.truth, lead_rows.valid_h)
    usable = (lead_rows.weather("cover") == 1) & ~np.isnan(outcomes)
    return lead_rows.where(usable), outcomes[usable]


def _fit_sources(lead_rows: LeadRows, outcomes: Floats) -> SourceFits:
    """Scale each source to the one with the longest record, and weigh it by how it ranks the outcomes."""
    names = [
        name.removeprefix("speed:") for name in lead_rows.batch.weather_by_lead.tables if "speed:" in name
    ]
    speeds = {
        name: np.where(lead_rows.weather(f"cover:{name}") == 1, lead_rows.weather(f"speed:{name}"), np.nan)
        for name in names
    }
    speeds = {name: speed for name, speed in speeds.items() if not np.isnan(speed).all()}
    if len(speeds) < 2:
        return dict.fromkeys(speeds, (1.0, 1.0))
    main = min(speeds.values(), key=lambda speed: np.isnan(speed).sum())
    fits = {}
    for name, speed in speeds.items():
        both = ~np.isnan(speed + main)
        hours = len(np.unique(lead_rows.valid_h[both]))
        if not hours:
            fits[name] = (1.0, 1.0)
            continue
        ratio = np.clip(known_mean(main[both]) / max(speed[both].mean(), 0.1), 0.5, 2)
        ranks = pd.DataFrame({"own": speed[both], "main": main[both], "truth": outcomes[both]}).rank()
        own, rival = (1.01 - max(_correlation(ranks[c], ranks["truth"]), 0) ** 2 for c in ("own", "main"))
        weight = np.exp(_shrunk(0.0, 2 * np.log(rival / own), hours, 6 * PRIOR_HOURS))
        fits[name] = (_shrunk(1.0, ratio, hours, PRIOR_HOURS), float(weight))
    return fits


def _shrunk(prior: float, measured: float | np.floating | Floats, hours: int, prior_hours: int) -> float:
    return float(prior + (measured - prior) * hours / (hours + prior_hours))


def _correlation(first: Floats, second: Floats) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else USUAL_CORRELATION


@lru_cache(maxsize=16)
def _power_table(curve: PowerCurve) -> Floats:
    """Quantiles of power as (root speed, root error, level)."""
    # Past cut-out the curve falls, so a sample goes through it, and not the quantiles.
    shares = (np.arange(100) + 0.5) / 100
    roots = ROOT_SPEEDS[:, None, None] + ROOT_ERRORS[:, None] * np.interp(shares, LEVELS, NORMAL_SCORES)
    sample = np.sort(curve(np.maximum(roots, 0) ** 2), axis=-1)
    places = np.round(LEVELS * 100).astype(int)
    return np.asarray((sample[..., places - 1] + sample[..., places]) / 2, np.float32)
