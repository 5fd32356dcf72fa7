"""The default model: its members' quantiles, averaged with weights learnt on days that they had not seen."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field

from windops.errors import NotEnoughHistory
from windops.models.blend.explanation import explain_inputs, explain_members
from windops.models.blend.prior import least_weights, prior_mixing, standby_mixing, young_mixing
from windops.models.blend.second_stage import SecondStage, source_days
from windops.models.blend.weights import Mixing
from windops.models.features.daily_cycle import daily_regularity
from windops.models.features.input_schema import InputSchema
from windops.models.features.issue_batch import IssueBatch, LeadRows, truth_at
from windops.models.features.run_grid import hour_numbers
from windops.models.features.training_rows import (
    Examples,
    choose_input_schema,
    draw_examples,
    draw_issues,
    draw_lead_rows,
)
from windops.models.features.weather_by_lead import SourceFits, freshness
from windops.models.forecasters import recent_days, standby
from windops.models.forecasters.learner import RowModel
from windops.models.forecasters.member import Member
from windops.models.forecasters.network import QuantileNetworks, WeatherNetworks
from windops.models.forecasters.recent_days import RecentDays
from windops.models.forecasters.standby import Standby, usual_shares
from windops.models.forecasters.trees import BoostedTrees
from windops.models.history import UPPER_BOUND, History, Target
from windops.models.model_files import from_folder, into_folder, pack, unpack
from windops.models.options import Options, read_options
from windops.models.portfolio_network import member as portfolio_network
from windops.models.portfolio_network.member import PortfolioNetwork
from windops.models.pretrained.forecaster import CHRONOS
from windops.models.protocol import Forecaster, OutsideInputs, TrainingData, ordered_within_bounds
from windops.models.registry import forecaster_class, parse_extra_members
from windops.records import LEVELS, Floats

LEARNERS: dict[str, type[RowModel]] = {
    "trees": BoostedTrees,
    "network": QuantileNetworks,
    "weather-network": WeatherNetworks,
}
FEWEST_RECENT_DAYS_HOURS, FEWEST_LEARNING_HOURS, FEWEST_WEATHER_NETWORK_HOURS = 5 * 24, 14 * 24, 100 * 24
HELD_BLOCK_H, HELD_EVERY = 4 * 24, 6
TRIAL_ISSUES, TRIAL_ROWS_PER_ISSUE = 500, 24
# With a history this long, the learners that are weighed see only a share of the rows, and the final ones
# are trained afresh on all. With a shorter one, the same learners train a little further.
LONG_HISTORY_H, TRIAL_SHARE = 210 * 24, 0.4
REFRESH_SHARE = 0.2
REFIT_GROWTH = 1.25
USUAL_STOP_H = 4  # half of the stops in progress are taken to outlast this


class BlendOptions(Options):
    """The options of `blend`."""

    extra_members: str = Field("", alias="with")
    without: str = ""  # other forecasters to leave out, joined by "+"


@dataclass(frozen=True)
class Blend(Member):
    """The model `blend`. docs/concepts/default-model.md gives its equations."""

    target: Target
    simple: Standby
    schema: InputSchema | None
    learners: dict[str, RowModel]
    extra_members: dict[str, Forecaster]
    mixing: Mixing
    basis: dict[str, int]  # see `_basis`
    shares: list[dict[str, object]] = field(default_factory=list)
    second_stage: SecondStage = field(default_factory=SecondStage)  # Chronos and other forecasters
    recent: RecentDays | None = None  # none in a site's first days, nor in the models of release 0.1.0
    portfolio: PortfolioNetwork | None = None

    @property
    def lookback_h(self) -> int:
        return self.second_stage.lookback_h

    @property
    def sources(self) -> SourceFits:
        return self.simple.sources

    @property
    def names(self) -> list[str]:
        """The members, in the order of their weights."""
        recent = [recent_days.NAME] if self.recent else []
        portfolio = [portfolio_network.NAME] if self.portfolio else []
        return [*standby.NAMES, *self.learners, *self.extra_members, *portfolio, *recent]

    @property
    def learns_online(self) -> bool:
        return any(
            getattr(extra_member, "learns_online", False) for extra_member in self.extra_members.values()
        )

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        """Fit without some blocks of days, weigh the members on those, then let them learn those too."""
        extra_members = _extra_member_options(training)
        with_chronos = extra_members.pop(CHRONOS, None) is not None
        training = replace(_without_sources(training), options={})
        simple, basis = Standby.fit(training), _basis(training)
        young = cls(training.target, simple, None, {}, {}, standby_mixing(), basis)
        regularity = daily_regularity(training.truth)
        if basis["hours"] >= FEWEST_RECENT_DAYS_HOURS:
            young = replace(young, recent=RecentDays.fit(training), mixing=young_mixing(regularity))
        if basis["hours"] < FEWEST_LEARNING_HOURS:
            return replace(young, second_stage=SecondStage.fit(training, young, None, with_chronos))
        schema = choose_input_schema(training, simple.physical)
        examples = draw_examples(training, schema)
        held = _is_held(hour_numbers(training.truth.index), training)
        partial = replace(training, truth=training.truth.mask(held))
        trained = examples.where(~_is_held(examples.valid_h, training))
        afresh = basis["hours"] >= LONG_HISTORY_H and examples.effort == 1
        trained = trained.thinned(int(TRIAL_SHARE * len(trained.rows))) if afresh else trained
        trial = replace(
            young,
            simple=Standby.around(simple.physical, partial),
            schema=schema,
            learners={name: LEARNERS[name].learn(trained) for name in _learner_names(trained)},
            extra_members=_fit_extra_members(extra_members, partial),
            portfolio=PortfolioNetwork.fit(partial, simple.sources),
        )
        least = least_weights(trial.names, regularity, schema.has_seasons)
        prior = prior_mixing(trial.names, basis["hours"], simple.physical.weather_hours, least)
        weighed = replace(trial, mixing=prior)._weighed(
            replace(training, truth=training.truth.where(held)), least
        )
        second_stage = SecondStage.fit(training, weighed, held, with_chronos)
        learners = {
            name: type(learner).learn(examples) if afresh else learner.revise(examples)
            for name, learner in trial.learners.items()
        }
        return replace(
            weighed._revised(training, extra_members), learners=learners, second_stage=second_stage
        )

    def refresh(self, training: TrainingData) -> Self:
        """Take in the newest hours, keeping the weights. A young site, or new inputs, mean a fresh fit."""
        training = _without_sources(training)
        basis = _basis(training)
        grown = any(count > REFIT_GROWTH * self.basis.get(name, 0) for name, count in basis.items())
        if self.schema is None or grown or basis["hours"] * REFIT_GROWTH < self.basis["hours"]:
            return self.fit(training)
        extra_members, training = _extra_member_options(training), replace(training, options={})
        examples = draw_examples(training, self.schema, REFRESH_SHARE)
        learners = {name: learner.revise(examples) for name, learner in self.learners.items()}
        revised = self._revised(training, extra_members)
        return replace(revised, learners=learners, second_stage=self.second_stage.refresh(training))

    def quantiles(self, lead_rows: LeadRows) -> Floats:
        """The weighted and stretched mean of the members, after the second stage, as (row, level)."""
        trust = self._trust(lead_rows)
        shares = self.mixing.shares(lead_rows.gap_h, trust)
        if self.schema and self.schema.has_weather:
            beyond = _beyond_training(lead_rows, self.schema.oldest_weather_h)[:, None]
            usual = np.zeros_like(shares)
            usual[:, :3] = usual_shares(
                lead_rows.gap_h, lead_rows.weather("cover") * freshness(lead_rows.weather("age"))
            )
            shares += beyond * (usual - shares)
        rows = self.schema.rows(lead_rows) if self.schema else None
        mixed = np.einsum("cm,mcl->cl", shares, self._members(lead_rows, rows))
        mixed = self.second_stage.mixed_into(self.mixing.stretched(mixed, lead_rows.gap_h, trust), lead_rows)
        return ordered_within_bounds(_allowing_for_stop(mixed, lead_rows), self.target)

    def outside_inputs(self, history: History, as_of: pd.Timestamp) -> OutsideInputs:
        return self.second_stage.outside_inputs(
            IssueBatch(history, pd.DatetimeIndex([as_of]), self.target, {})
        )

    def explain(self) -> pd.DataFrame:
        """Members' weights, and groups of inputs by how far shuffling them moves the held-out forecasts."""
        if self.shares:
            return self.second_stage.explained(pd.DataFrame(self.shares))
        gap_h = np.arange(1, 169)
        trust = freshness(gap_h.astype(float)) * any(name.startswith("source ") for name in self.basis)
        shares = explain_members(self.names, self.mixing.shares(gap_h, trust), gap_h)
        return self.second_stage.explained(pd.DataFrame(shares))

    def save(self) -> dict[str, bytes]:
        # The keys and folder names are those of release 0.1.0.
        facts = {"learners": [*self.learners], "guests": [*self.extra_members], "basis": self.basis}
        files = pack(facts, {"weights": self.mixing.weights, "stretch": self.mixing.stretch})
        files |= {"shares.json": json.dumps(self.shares).encode()} | into_folder("simple", self.simple.save())
        files |= into_folder("layout", self.schema.save()) if self.schema else {}
        files |= into_folder(recent_days.NAME, self.recent.save()) if self.recent else {}
        files |= into_folder(portfolio_network.NAME, self.portfolio.save()) if self.portfolio else {}
        files |= into_folder("second-stage", self.second_stage.save())
        for name, learner in self.learners.items():
            files |= into_folder(name, learner.save())
        for name, extra_member in self.extra_members.items():
            files |= into_folder(name, extra_member.save())
        return files

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        simple, recent = Standby.load(from_folder("simple", files)), from_folder(recent_days.NAME, files)
        portfolio = from_folder(portfolio_network.NAME, files)
        return cls(
            simple.target,
            simple,
            InputSchema.load(from_folder("layout", files)) if facts["learners"] else None,
            {name: LEARNERS[name].load(from_folder(name, files)) for name in facts["learners"]},
            {name: forecaster_class(name).load(from_folder(name, files)) for name in facts["guests"]},
            Mixing(**arrays),
            facts["basis"],
            json.loads(files["shares.json"]),
            SecondStage.load(from_folder("second-stage", files)),
            RecentDays.load(recent) if recent else None,
            PortfolioNetwork.load(portfolio) if portfolio else None,
        )

    def _members(self, lead_rows: LeadRows, rows: Floats | None) -> Floats:
        """The members' quantiles as (member, row, level), in the order of `names`."""
        parts = [member.quantiles(lead_rows) for member in self.simple.members]
        if rows is not None:
            parts += [
                ordered_within_bounds(each.quantiles(rows, lead_rows.gap_h), self.target)
                for each in self.learners.values()
            ]
        history, as_of = lead_rows.batch.history, lead_rows.batch.as_of
        parts += [
            each.predict(history, as_of)[lead_rows.issues, lead_rows.lead_h - 1]
            for each in self.extra_members.values()
        ]
        if self.portfolio:
            parts.append(ordered_within_bounds(self.portfolio.quantiles(lead_rows), self.target))
        if self.recent:
            # Without recent measurements, its weight passes to the others in proportion to theirs.
            shares = self.mixing.shares(lead_rows.gap_h, self._trust(lead_rows))[:, :-1] + 1e-6
            others = np.einsum("cm,mcl->cl", shares / shares.sum(axis=1, keepdims=True), parts)
            parts.append(ordered_within_bounds(self.recent.quantiles(lead_rows, others), self.target))
        return np.array(parts, np.float32)

    def _trust(self, lead_rows: LeadRows) -> Floats:
        """How far each row's weather can be trusted, from 0 (none) to 1 (a fresh run)."""
        oldest_h = self.schema.oldest_weather_h if self.schema else np.inf
        return np.asarray(
            lead_rows.weather("cover") * freshness(np.minimum(lead_rows.weather("age"), oldest_h))
        )

    def _weighed(self, held: TrainingData, least: Floats) -> Self:
        """Learn the mixing from forecasts of the held-out hours, a third of them made without telemetry."""
        assert self.schema is not None
        random, parts = np.random.default_rng(0), []
        for history, count in ((held.history, TRIAL_ISSUES), (_silenced(held.history), TRIAL_ISSUES // 3)):
            issues = draw_issues(held, count, random)
            # Some start earlier, so that their last leads fall in a held-out block.
            issues = issues[::2].union(issues[1::4]).union(issues[3::4] - pd.Timedelta(hours=HELD_BLOCK_H))
            batch = IssueBatch(history, issues, self.target, self.sources)
            lead_rows = draw_lead_rows(batch, held.truth, TRIAL_ROWS_PER_ISSUE * len(issues), random)
            rows = self.schema.rows(lead_rows)
            parts.append((lead_rows, rows, self._members(lead_rows, rows), self._trust(lead_rows)))
        valid_h = np.concatenate([lead_rows.valid_h for lead_rows, *_ in parts])
        mixing = self.mixing.fitted(
            np.concatenate([members for _, _, members, _ in parts], axis=1),
            truth_at(held.truth, valid_h).astype(np.float32),
            np.concatenate([lead_rows.gap_h for lead_rows, *_ in parts]),
            np.concatenate([trust for *_, trust in parts]),
            valid_h // 24,
            UPPER_BOUND[self.target],
            least,
        )
        lead_rows, rows, _, trust = parts[0]
        shares = explain_members(self.names, mixing.shares(lead_rows.gap_h, trust), lead_rows.lead_h)
        shares += explain_inputs(self.learners["network"], self.schema.names, rows, lead_rows)
        return replace(self, mixing=mixing, shares=shares)

    def _revised(self, training: TrainingData, options: dict[str, dict[str, str]]) -> Self:
        """The blend with the standby's members and the extra ones updated on all of `training`."""
        extra_members = {
            name: (getattr(extra_member, "refresh", None) or type(extra_member).fit)(
                replace(training, options=options[name])
            )
            for name, extra_member in self.extra_members.items()
        }
        simple = Standby.around(self.simple.physical, training)
        return replace(self, simple=simple, extra_members=extra_members)


def _learner_names(examples: Examples) -> list[str]:
    """The learners to train. `weather-network` is for a site's main target, once it has months of weather."""
    enough = examples.schema.physical.weather_hours >= FEWEST_WEATHER_NETWORK_HOURS and examples.effort == 1
    return [name for name in LEARNERS if enough or name != "weather-network"]


def _without_sources(training: TrainingData) -> TrainingData:
    """The training data without the other forecasters that the option `without` names."""
    unwanted = read_options(BlendOptions, training.options).without.split("+")
    kept = tuple(run for run in training.history.external if run.source not in unwanted)
    return replace(training, history=replace(training.history, external=kept))


def _extra_member_options(training: TrainingData) -> dict[str, dict[str, str]]:
    extra_members = parse_extra_members(read_options(BlendOptions, training.options).extra_members)
    return {
        name: options for name, options in extra_members.items() if name not in (*standby.NAMES, *LEARNERS)
    }


def _fit_extra_members(options: dict[str, dict[str, str]], training: TrainingData) -> dict[str, Forecaster]:
    """Fit the members that the option `with` names. One that needs more history joins at a later fit."""
    extra_members = {}
    for name in options:
        try:
            extra_members[name] = forecaster_class(name).fit(replace(training, options=options[name]))
        except NotEnoughHistory:
            continue
    return extra_members


def _basis(training: TrainingData) -> dict[str, int]:
    """The amount of training data: hours, and the days of each source and neighbour."""
    days: dict[str, set[int]] = {}
    for run in training.history.weather:
        days.setdefault(f"source {run.source}", set()).add(run.issue_time.value // 86_400_000_000_000)
    basis = {"hours": int(training.truth.count())} | {source: len(each) for source, each in days.items()}
    basis |= source_days(training.history)
    return basis | {
        f"neighbour {each.site.id}": len(each.hourly) // 24 for each in training.history.neighbours
    }


def _is_held(hours: np.ndarray, training: TrainingData) -> np.ndarray:
    """Which hours are held out: every sixth block of measured ones, counting back from the newest but one."""
    measured = hour_numbers(training.truth.dropna().index)
    block_h = min(HELD_BLOCK_H, len(measured) // (3 * HELD_EVERY))
    return np.asarray((len(measured) - np.searchsorted(measured, hours)) // block_h % HELD_EVERY == 1)


def _beyond_training(lead_rows: LeadRows, oldest_h: float) -> Floats:
    """The share of the weight that goes back to the standby where a run is older than any in training.

    The learners would trust a run's seventh day as they do its first. A series that no later run revises is
    exempt, since it was pieced together from first days.
    """
    weather_by_lead = lead_rows.batch.weather_by_lead
    revised = np.asarray(
        (np.abs(weather_by_lead.by_lead("earlier") - weather_by_lead.by_lead("speed")) > 0.01).any(axis=1)
    )
    lost = 1 - freshness(lead_rows.weather("age")) / max(float(freshness(np.array(oldest_h))), 1e-6)
    return np.asarray(np.clip(3 * lost, 0, 1) * revised[lead_rows.issues] * lead_rows.weather("cover"))


def _allowing_for_stop(quantiles: Floats, lead_rows: LeadRows) -> Floats:
    """Hold the low quantiles down while a stop may still last. Stops are too rare to leave to learners."""
    batch = lead_rows.batch
    stopped = batch.measured(batch.history, "stopped", 24)
    share = np.nan_to_num(stopped[np.arange(len(stopped)), -1 - np.minimum(batch.silence_h, 23)])
    if batch.target != "power_share" or not share.any():
        return quantiles
    lasting = 1 / (1 + lead_rows.gap_h[:, None] / USUAL_STOP_H)
    pull = share[lead_rows.issues, None] * np.clip(2 * (1 - LEVELS / lasting), 0, 1)
    excess = np.fmax(quantiles - batch.last_value[lead_rows.issues, None], 0)
    return np.asarray(quantiles - pull * excess)


def _silenced(history: History) -> History:
    return replace(
        history, hourly=history.hourly.iloc[:0], neighbours=tuple(map(_silenced, history.neighbours))
    )
