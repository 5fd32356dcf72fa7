"""Hub-height wind and air density through the power curve, with the errors of a typical weather run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from windops.models.climatology import USUAL_ROOT_MEAN, USUAL_ROOT_SD, measuring_height_m
from windops.models.history import Target
from windops.models.member import NORMAL_SCORES, Member, look_up_two_ways
from windops.models.outlook import SourceFits, freshness
from windops.models.protocol import Lesson
from windops.models.run_grid import known_mean
from windops.models.situation import LEADS_H, Cells, Situation, truth_at
from windops.models.toolkit import Options, pack, read_options, tidy, unpack
from windops.records import LEVELS, Floats, PowerCurve
from windops.wind.density import normalised_speed
from windops.wind.shear import at_height

USUAL_CORRELATION = 0.9
PRIOR_HOURS = 36
SURVEY_ISSUES = 240
SURVEY_LEADS_H = LEADS_H[:24]
ROOT_SPEEDS = np.linspace(0, 6.5, 66)
ROOT_ERRORS = np.linspace(0, 1.2, 13)
SCALES = np.geomspace(0.4, 2.5, 25)
# Wakes, and the few turbines that are always stopped, keep a farm under its turbines' curve.
USUAL_WAKE_SCALE, USUAL_GAIN = 0.95, 0.96


@dataclass(frozen=True)
class Physical(Member):
    """The square root of the real wind is taken as normal about the forecast's, drawn towards the climate."""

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
    def fit(cls, lesson: Lesson) -> Self:
        read_options(Options, lesson.options)
        history, known = lesson.history, lesson.truth.dropna()
        scale, gain = float(at_height(1.0, history.site.hub_height_m, measuring_height_m(lesson))), 1.0
        if lesson.target == "power_share":
            top = known.quantile(0.998) if len(known) else USUAL_GAIN
            scale, gain = USUAL_WAKE_SCALE, _lean(USUAL_GAIN, top, len(known), 1500)
        prior = cls(
            lesson.target, {}, scale, gain, USUAL_CORRELATION, USUAL_ROOT_MEAN, USUAL_ROOT_SD, 0, None
        )
        issues = survey_issues(lesson)
        if issues.empty:
            return prior
        fits = _fit_sources(*_survey(lesson, issues, {}))
        return replace(prior, fits=fits)._tuned(lesson, *_survey(lesson, issues, fits))

    def quantiles(self, cells: Cells) -> Floats:
        correlation = self.correlation * cells.weather("cover") * freshness(cells.weather("age"))
        forecast = np.sqrt(np.nan_to_num(self.wind_ms(cells.weather("speed"), cells.weather("density"))))
        # Only a run's ageing draws it towards the climate: `scale` has already taken out its bias.
        centre = self.root_mean + (forecast - self.root_mean) * correlation / np.sqrt(self.correlation)
        error = self.root_sd * np.sqrt(1 - correlation**2)
        doubt = np.hypot(np.nan_to_num(cells.weather("spread")), np.nan_to_num(cells.weather("discord")))
        error = np.maximum(error, cells.weather("cover") * doubt / (2 * np.maximum(centre, 1)))
        centre, error = centre * np.sqrt(self.scale), error * np.sqrt(self.scale)
        if self.target == "wind_speed_ms":
            roots = np.maximum(centre[:, None] + error[:, None] * NORMAL_SCORES, 0)
            return tidy(roots.astype(np.float32) ** 2, self.target)
        table = _power_table(self.curve or cells.situation.history.curve)
        return self.gain * look_up_two_ways(table, centre, ROOT_SPEEDS, error, ROOT_ERRORS)

    def wind_ms(self, speed_ms: Floats, density: Floats) -> Floats:
        """The speed that matters to the target: thin air gives less power, but no less wind."""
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

    def _tuned(self, lesson: Lesson, cells: Cells, outcomes: Floats) -> Self:
        """Match the site's mean and measure the weather's skill, leaning on the prior while hours are few."""
        hours = len(np.unique(cells.valid_h))
        if not hours:
            return self
        curve, wind_ms = lesson.history.curve, self.wind_ms(cells.weather("speed"), cells.weather("density"))
        sample_ms = np.quantile(wind_ms, np.linspace(0.005, 0.995, 100))
        means = [self.expected(sample_ms * factor, curve).mean() for factor in SCALES]
        factor = np.interp(outcomes.mean(), np.maximum.accumulate(means), SCALES)
        factor = _lean(1.0, factor, hours, PRIOR_HOURS)
        skill = _correlation(self.expected(wind_ms * factor, curve), outcomes)
        return replace(
            self,
            scale=self.scale * factor,
            correlation=_lean(USUAL_CORRELATION, np.clip(skill + 0.02, 0.2, 0.97), hours, 6 * PRIOR_HOURS),
            root_mean=_lean(USUAL_ROOT_MEAN / np.sqrt(factor), np.sqrt(wind_ms).mean(), hours, 240),
            root_sd=_lean(USUAL_ROOT_SD / np.sqrt(factor), np.sqrt(wind_ms).std(), hours, 480),
            weather_hours=hours,
            curve=curve if self.target == "power_share" else None,
        )


def survey_issues(lesson: Lesson) -> pd.DatetimeIndex:
    """Moments when a run had just come and measurements were to follow, spread over each source's life."""
    measured = lesson.truth.dropna().index
    if measured.empty:
        return pd.DatetimeIndex([], tz="UTC")
    arrivals: dict[str, list[int]] = {}
    for run in lesson.history.weather:
        arrivals.setdefault(run.source, []).append(run.known_at.value)
    chosen = [np.empty(0, np.int64)]
    for moments in map(np.array, arrivals.values()):
        moments = moments[(moments > measured[0].value - 86_400e9) & (moments <= measured[-1].value)]
        chosen.append(moments[:: len(moments) * len(arrivals) // SURVEY_ISSUES + 1])
    return pd.DatetimeIndex(np.unique(np.concatenate(chosen)).astype("M8[ns]"), tz="UTC").as_unit("us")


def _survey(lesson: Lesson, issues: pd.DatetimeIndex, fits: SourceFits) -> tuple[Cells, Floats]:
    """The first day after each of those moments, where it has both weather and truth."""
    situation = Situation(lesson.history, issues, lesson.target, fits)
    rows = np.arange(len(issues))
    cells = Cells(situation, rows.repeat(len(SURVEY_LEADS_H)), np.tile(SURVEY_LEADS_H, len(rows)))
    outcomes = truth_at(lesson.truth, cells.valid_h)
    usable = (cells.weather("cover") == 1) & ~np.isnan(outcomes)
    return cells.where(usable), outcomes[usable]


def _fit_sources(cells: Cells, outcomes: Floats) -> SourceFits:
    """Scale each source to the one with the longest record, and weigh it by how it ranks the outcomes."""
    names = [name.removeprefix("speed:") for name in cells.situation.outlook.tables if "speed:" in name]
    speeds = {
        name: np.where(cells.weather(f"cover:{name}") == 1, cells.weather(f"speed:{name}"), np.nan)
        for name in names
    }
    speeds = {name: speed for name, speed in speeds.items() if not np.isnan(speed).all()}
    if len(speeds) < 2:
        return dict.fromkeys(speeds, (1.0, 1.0))
    main = min(speeds.values(), key=lambda speed: np.isnan(speed).sum())
    fits = {}
    for name, speed in speeds.items():
        both = ~np.isnan(speed + main)
        hours = len(np.unique(cells.valid_h[both]))
        if not hours:
            fits[name] = (1.0, 1.0)
            continue
        ratio = np.clip(known_mean(main[both]) / max(speed[both].mean(), 0.1), 0.5, 2)
        ranks = pd.DataFrame({"own": speed[both], "main": main[both], "truth": outcomes[both]}).rank()
        own, rival = (1.01 - max(_correlation(ranks[c], ranks["truth"]), 0) ** 2 for c in ("own", "main"))
        weight = np.exp(_lean(0.0, 2 * np.log(rival / own), hours, 6 * PRIOR_HOURS))
        fits[name] = (_lean(1.0, ratio, hours, PRIOR_HOURS), float(weight))
    return fits


def _lean(prior: float, measured: float | np.floating | Floats, hours: int, prior_hours: int) -> float:
    return float(prior + (measured - prior) * hours / (hours + prior_hours))


def _correlation(first: Floats, second: Floats) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else USUAL_CORRELATION


@lru_cache(maxsize=16)
def _power_table(curve: PowerCurve) -> Floats:
    """(root speed, root error, level). Past cut-out the curve falls, so a sample goes through it."""
    shares = (np.arange(100) + 0.5) / 100
    roots = ROOT_SPEEDS[:, None, None] + ROOT_ERRORS[:, None] * np.interp(shares, LEVELS, NORMAL_SCORES)
    sample = np.sort(curve(np.maximum(roots, 0) ** 2), axis=-1)
    places = np.round(LEVELS * 100).astype(int)
    return np.asarray((sample[..., places - 1] + sample[..., places]) / 2, np.float32)
