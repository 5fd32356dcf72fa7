"""All that is trained for one site: forecasters of power and of any measured wind, and a model of cuts."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from windops.errors import NotEnoughHistory, UnreadableModel
from windops.models.availability import share_of_installed
from windops.models.cuts.model import CutModel
from windops.models.history import LOOKBACK_H, History, Target
from windops.models.model_files import from_folder, into_folder
from windops.models.protocol import Forecaster, OutsideInputs, TrainingData, ordered_within_bounds
from windops.models.references import References
from windops.models.registry import forecaster_class, parse_spec
from windops.records import LEVELS, Floats
from windops.times import HOUR, utc
from windops.wind.shear import at_height

STANDBY = "standby"
TARGETS: tuple[Target, ...] = ("power_share", "wind_speed_ms")
TRAINED_COLUMNS = [*TARGETS, "available_share", "delivered_share", "cut"]


@dataclass(frozen=True)
class SiteModel:
    """One version of a site's model, as it is stored."""

    spec: str
    trained_until: pd.Timestamp
    names: dict[Target, str]  # the spec's name, or `standby` for a target with too little history for it
    forecasters: dict[Target, Forecaster]
    references: dict[str, References]  # by target, and for `delivered_share` where there are cuts
    footprint: dict[str, float]  # see `footprint`
    wind_height_m: float
    cuts: CutModel = field(default_factory=CutModel)

    @property
    def name(self) -> str:
        return parse_spec(self.spec)[0]

    @property
    def training_hours(self) -> float:
        """The hours of its main target that it was trained on."""
        return self.footprint[f"{next(iter(self.forecasters))} hours"]

    @property
    def learns_online(self) -> bool:
        """Whether a forecast needs every hour since `trained_until`."""
        return any(getattr(forecaster, "learns_online", False) for forecaster in self.forecasters.values())

    @property
    def lookback_h(self) -> int:
        """The hours of the site's own history that a forecast reads."""
        return max(getattr(forecaster, "lookback_h", LOOKBACK_H) for forecaster in self.forecasters.values())

    def outside_inputs(self, history: History, as_of: pd.Timestamp) -> OutsideInputs:
        """What the main target's forecast at this moment takes from Chronos and other forecasters."""
        ask = getattr(next(iter(self.forecasters.values())), "outside_inputs", None)
        return ask(history, as_of) if ask else OutsideInputs({}, [])

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> dict[Target, Floats]:
        """Uncalibrated quantiles of each target that has a forecaster."""
        history = self.cuts.without_inferred_caps(history)
        predicted = {target: part.predict(history, as_of) for target, part in self.forecasters.items()}
        if not all(np.isfinite(quantiles).all() for quantiles in predicted.values()):
            raise UnreadableModel(f"{self.name} gave values that are not numbers. Run `windops train`.")
        return {
            target: ordered_within_bounds(quantiles, target).astype(np.float32)
            for target, quantiles in predicted.items()
        }

    def power_from_speed(self, history: History, speeds_ms: Floats) -> Floats:
        """Quantiles of the share of capacity from those of wind speed, for a site with only a mast."""
        # Past cut-out the curve falls, so the quantiles go through it as a sample.
        shares = np.linspace(0.0025, 0.9975, 200)
        weights = np.array([np.interp(shares, LEVELS, unit) for unit in np.eye(len(LEVELS))])
        hub_ms = at_height(speeds_ms @ weights, self.wind_height_m, history.site.hub_height_m)
        return np.asarray(np.quantile(history.curve(hub_ms), LEVELS, axis=-1).T)

    def save(self) -> dict[str, bytes]:
        """Its files, by path."""
        facts = {
            "spec": self.spec,
            "trained_until": self.trained_until.isoformat(),
            "names": self.names,
            "footprint": self.footprint,
            "wind_height_m": self.wind_height_m,
        }
        files = {"model.json": json.dumps(facts).encode()}
        for target, forecaster in self.forecasters.items():
            files |= into_folder(target, forecaster.save())
        for name, references in self.references.items():
            files |= into_folder(f"references/{name}", references.save())
        return files | into_folder("cuts", self.cuts.save())

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        """Read what `save` wrote. Raises `UnreadableModel` if it is damaged."""
        try:
            facts = json.loads(files["model.json"])
            forecasters = {
                target: forecaster_class(name).load(from_folder(target, files))
                for target, name in facts["names"].items()
            }
            facts["footprint"].setdefault("external runs", 0.0)  # release 0.1.0 did not count them
            facts["trained_until"] = utc(pd.Timestamp(facts["trained_until"]))
            cuts = CutModel.load(from_folder("cuts", files))
            return cls(**facts, forecasters=forecasters, references=load_references(files), cuts=cuts)
        except Exception as error:  # each library has its own errors for a damaged file
            raise UnreadableModel(f"its files cannot be read ({type(error).__name__}: {error})") from error


def load_references(files: Mapping[str, bytes]) -> dict[str, References]:
    """The tables of persistence and climatology among a model's files."""
    folders = {name: from_folder(f"references/{name}", files) for name in (*TARGETS, "delivered_share")}
    return {name: References.load(folder) for name, folder in folders.items() if folder}


def fit_site_model(
    spec: str, history: History, truth: pd.DataFrame, until: pd.Timestamp, previous: SiteModel | None = None
) -> SiteModel:
    """Fit on what was known by `until`. With `previous`, forecasters that can refresh themselves do so."""
    history, truth = trained_on_by(history, truth, until)
    cuts = CutModel.fit(history, truth)
    model = _fit_forecasters(spec, cuts.without_inferred_caps(history), truth, until, previous)
    return replace(model, cuts=cuts)


def _fit_forecasters(
    spec: str, history: History, truth: pd.DataFrame, until: pd.Timestamp, previous: SiteModel | None
) -> SiteModel:
    name, options = parse_spec(spec)
    names: dict[Target, str] = {}
    forecasters: dict[Target, Forecaster] = {}
    for target in _targets(truth):
        training = TrainingData(history, target, truth[target], until, options)
        old = previous.forecasters[target] if previous and previous.names.get(target) == name else None
        try:
            fit = getattr(old, "refresh", None) or forecaster_class(name).fit
            names[target], forecasters[target] = name, fit(training)
        except NotEnoughHistory:
            if not forecasters:
                raise
            # A newly fitted anemometer must not cost the site its power model.
            plain = TrainingData(history, target, truth[target], until)
            names[target], forecasters[target] = STANDBY, forecaster_class(STANDBY).fit(plain)
    heights_m = history.hourly["wind_height_m"].dropna()
    return SiteModel(
        spec,
        until,
        names,
        forecasters,
        _fit_references(truth, list(forecasters)),
        footprint(history, truth),
        float(heights_m.iloc[-1]) if len(heights_m) else history.site.hub_height_m,
    )


def standby_model(history: History, as_of: pd.Timestamp) -> SiteModel:
    """A model made on the spot from the last weeks, or from nothing, for when no trained one works."""
    seen = history.seen_live(as_of)
    return _fit_forecasters(STANDBY, *trained_on_by(seen, seen.hourly, as_of), as_of, None)


def trained_on_by(history: History, truth: pd.DataFrame, until: pd.Timestamp) -> tuple[History, pd.DataFrame]:
    """The history known by `until`, and the `TRAINED_COLUMNS` of its hours that had ended."""
    history = history.known_by(until)
    return history, truth.loc[: until - HOUR].reindex(history.hourly.index, columns=TRAINED_COLUMNS)


def footprint(history: History, truth: pd.DataFrame) -> dict[str, float]:
    """A few totals of the training data, which move when past hours are added or corrected."""
    totals = {"weather runs": len(history.weather), "neighbours": len(history.neighbours)}
    totals["external runs"] = len(history.external)
    for target in TARGETS:
        totals |= {f"{target} hours": truth[target].count(), f"{target} sum": truth[target].sum()}
    return {name: float(total) for name, total in totals.items()}


def _fit_references(truth: pd.DataFrame, targets: list[Target]) -> dict[str, References]:
    """Power's are in shares of installed capacity, as it is scored."""
    shares = share_of_installed(*truth[["power_share", "available_share"]].to_numpy(float).T)
    outcomes, of_meter = truth.assign(power_share=shares), ["delivered_share"] * bool(truth["cut"].any())
    return {name: References.fit(outcomes[name]) for name in (*targets, *of_meter)}


def _targets(truth: pd.DataFrame) -> list[Target]:
    """The main target first. With a mast and no power yet, power will come from speed."""
    power_h, speed_h = (truth[target].count() for target in TARGETS)
    if speed_h and not power_h:
        return ["wind_speed_ms"]
    return list(TARGETS) if speed_h else ["power_share"]
