"""The default model: its members' quantiles, averaged with weights learnt on days that they had not seen."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field

from windops.errors import NotEnoughHistory
from windops.models import standby
from windops.models.examples import Examples, choose_layout, draw_cells, draw_examples, draw_issues
from windops.models.explanation import explain_inputs, explain_members
from windops.models.history import UPPER_BOUND, History, Target
from windops.models.layout import FEWEST_WEATHER_HOURS, Layout
from windops.models.learner import RowModel
from windops.models.member import Member
from windops.models.mixing import GAP_KNOTS_H, TRUST_KNOTS, Mixing
from windops.models.network import QuantileNetworks
from windops.models.outlook import SourceFits, freshness
from windops.models.protocol import Forecaster, Lesson
from windops.models.registry import forecaster_class, parse_guests
from windops.models.run_grid import hour_numbers
from windops.models.situation import Cells, Situation, truth_at
from windops.models.standby import Standby, usual_shares
from windops.models.toolkit import Options, from_folder, into_folder, pack, read_options, tidy, unpack
from windops.models.trees import BoostedTrees
from windops.records import LEVELS, Floats

LEARNERS: dict[str, type[RowModel]] = {"trees": BoostedTrees, "network": QuantileNetworks}
PRIOR_PORTIONS = (0.25, 0.75)  # of the learners
FEWEST_LEARNING_HOURS = 14 * 24
HELD_BLOCK_H, HELD_EVERY = 4 * 24, 6
TRIAL_ISSUES, TRIAL_CELLS_PER_ISSUE = 500, 24
REFRESH_SHARE = 0.2
REFIT_GROWTH = 1.25
USUAL_STOP_H = 4  # half of the stops in progress are taken to outlast this


class BlendOptions(Options):
    guests: str = Field("", alias="with")


@dataclass(frozen=True)
class Blend(Member):
    target: Target
    simple: Standby
    layout: Layout | None
    learners: dict[str, RowModel]
    guests: dict[str, Forecaster]
    mixing: Mixing
    basis: dict[str, int]  # see `_basis`
    shares: list[dict[str, object]] = field(default_factory=list)

    @property
    def sources(self) -> SourceFits:
        return self.simple.sources

    @property
    def names(self) -> list[str]:
        return [*standby.NAMES, *self.learners, *self.guests]

    @property
    def learns_online(self) -> bool:
        return any(getattr(guest, "learns_online", False) for guest in self.guests.values())

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        """Fit without some blocks of days, weigh the members on those, then let them learn those too."""
        guests = _guest_options(lesson)
        lesson = replace(lesson, options={})
        simple, basis = Standby.fit(lesson), _basis(lesson)
        if basis["hours"] < FEWEST_LEARNING_HOURS:
            return cls(lesson.target, simple, None, {}, {}, _prior_mixing(simple, 0, 0, 0), basis)
        layout = choose_layout(lesson, simple.physical)
        examples = draw_examples(lesson, layout)
        held = _is_held(hour_numbers(lesson.truth.index), lesson)
        partial = replace(lesson, truth=lesson.truth.mask(held))
        taught = examples.where(~_is_held(examples.valid_h, lesson))
        learners = {name: kind.learn(taught) for name, kind in LEARNERS.items()}
        trial_guests = _fit_guests(guests, partial)
        prior = _prior_mixing(simple, basis["hours"], len(learners), len(trial_guests))
        trial_simple = Standby.around(simple.physical, partial)
        trial = cls(lesson.target, trial_simple, layout, learners, trial_guests, prior, basis)
        weighed = trial._weighed(replace(lesson, truth=lesson.truth.where(held)))
        return weighed._revised(lesson, examples, guests)

    def refresh(self, lesson: Lesson) -> Self:
        """Take in the newest hours, keeping the weights. A young site, or new inputs, mean a fresh fit."""
        basis = _basis(lesson)
        grown = any(count > REFIT_GROWTH * self.basis.get(name, 0) for name, count in basis.items())
        if self.layout is None or grown or basis["hours"] * REFIT_GROWTH < self.basis["hours"]:
            return self.fit(lesson)
        guests, lesson = _guest_options(lesson), replace(lesson, options={})
        return self._revised(lesson, draw_examples(lesson, self.layout, REFRESH_SHARE), guests)

    def quantiles(self, cells: Cells) -> Floats:
        trust = self._trust(cells)
        shares = self.mixing.shares(cells.gap_h, trust)
        if self.layout and self.layout.has_weather:
            untaught = _untaught(cells, self.layout.oldest_weather_h)[:, None]
            usual = np.zeros_like(shares)
            usual[:, :3] = usual_shares(cells.gap_h, cells.weather("cover") * freshness(cells.weather("age")))
            shares += untaught * (usual - shares)
        rows = self.layout.rows(cells) if self.layout else None
        mixed = np.einsum("cm,mcl->cl", shares, self._members(cells, rows))
        return tidy(_allowing_for_stop(self.mixing.stretched(mixed, cells.gap_h, trust), cells), self.target)

    def explain(self) -> pd.DataFrame:
        """Members' weights, and groups of inputs by how far shuffling them moves the held-out forecasts."""
        if self.shares:
            return pd.DataFrame(self.shares)
        gap_h = np.arange(1, 169)
        trust = freshness(gap_h.astype(float)) * bool(self.basis.keys() - {"hours"})
        return pd.DataFrame(explain_members(self.names, self.mixing.shares(gap_h, trust), gap_h))

    def save(self) -> dict[str, bytes]:
        facts = {"learners": [*self.learners], "guests": [*self.guests], "basis": self.basis}
        files = pack(facts, {"weights": self.mixing.weights, "stretch": self.mixing.stretch})
        files |= {"shares.json": json.dumps(self.shares).encode()} | into_folder("simple", self.simple.save())
        files |= into_folder("layout", self.layout.save()) if self.layout else {}
        for name, learner in self.learners.items():
            files |= into_folder(name, learner.save())
        for name, guest in self.guests.items():
            files |= into_folder(name, guest.save())
        return files

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        simple = Standby.load(from_folder("simple", files))
        return cls(
            simple.target,
            simple,
            Layout.load(from_folder("layout", files)) if facts["learners"] else None,
            {name: LEARNERS[name].load(from_folder(name, files)) for name in facts["learners"]},
            {name: forecaster_class(name).load(from_folder(name, files)) for name in facts["guests"]},
            Mixing(**arrays),
            facts["basis"],
            json.loads(files["shares.json"]),
        )

    def _members(self, cells: Cells, rows: Floats | None) -> Floats:
        """(member, cell, level), in the order of `names`."""
        parts = [member.quantiles(cells) for member in self.simple.members]
        if rows is not None:
            parts += [tidy(each.quantiles(rows, cells.gap_h), self.target) for each in self.learners.values()]
        history, as_of = cells.situation.history, cells.situation.as_of
        parts += [
            each.predict(history, as_of)[cells.issues, cells.lead_h - 1] for each in self.guests.values()
        ]
        return np.array(parts, np.float32)

    def _trust(self, cells: Cells) -> Floats:
        oldest_h = self.layout.oldest_weather_h if self.layout else np.inf
        return np.asarray(cells.weather("cover") * freshness(np.minimum(cells.weather("age"), oldest_h)))

    def _weighed(self, held: Lesson) -> Self:
        """Learn the mixing from forecasts of the held-out hours, a third of them made without telemetry."""
        assert self.layout is not None
        random, parts = np.random.default_rng(0), []
        for history, count in ((held.history, TRIAL_ISSUES), (_silenced(held.history), TRIAL_ISSUES // 3)):
            issues = draw_issues(held, count, random)
            # Some start earlier, so that their last leads fall in a held-out block.
            issues = issues[::2].union(issues[1::4]).union(issues[3::4] - pd.Timedelta(hours=HELD_BLOCK_H))
            situation = Situation(history, issues, self.target, self.sources)
            cells = draw_cells(situation, held.truth, TRIAL_CELLS_PER_ISSUE * len(issues), random)
            rows = self.layout.rows(cells)
            parts.append((cells, rows, self._members(cells, rows), self._trust(cells)))
        valid_h = np.concatenate([cells.valid_h for cells, *_ in parts])
        mixing = self.mixing.fitted(
            np.concatenate([members for _, _, members, _ in parts], axis=1),
            truth_at(held.truth, valid_h).astype(np.float32),
            np.concatenate([cells.gap_h for cells, *_ in parts]),
            np.concatenate([trust for *_, trust in parts]),
            valid_h // 24,
            UPPER_BOUND[self.target],
        )
        cells, rows, _, trust = parts[0]
        shares = explain_members(self.names, mixing.shares(cells.gap_h, trust), cells.lead_h)
        shares += explain_inputs(self.learners["network"], self.layout.names, rows, cells)
        return replace(self, mixing=mixing, shares=shares)

    def _revised(self, lesson: Lesson, examples: Examples, options: dict[str, dict[str, str]]) -> Self:
        guests = {
            name: (getattr(guest, "refresh", None) or type(guest).fit)(replace(lesson, options=options[name]))
            for name, guest in self.guests.items()
        }
        learners = {name: learner.revise(examples) for name, learner in self.learners.items()}
        return replace(
            self, simple=Standby.around(self.simple.physical, lesson), learners=learners, guests=guests
        )


def _guest_options(lesson: Lesson) -> dict[str, dict[str, str]]:
    guests = parse_guests(read_options(BlendOptions, lesson.options).guests)
    return {name: options for name, options in guests.items() if name not in (*standby.NAMES, *LEARNERS)}


def _fit_guests(options: dict[str, dict[str, str]], lesson: Lesson) -> dict[str, Forecaster]:
    """A guest for which the history is too short joins at a later fit."""
    guests = {}
    for name in options:
        try:
            guests[name] = forecaster_class(name).fit(replace(lesson, options=options[name]))
        except NotEnoughHistory:
            continue
    return guests


def _basis(lesson: Lesson) -> dict[str, int]:
    """How much there is to learn from: hours, and the days of each source and neighbour."""
    days: dict[str, set[int]] = {}
    for run in lesson.history.weather:
        days.setdefault(f"source {run.source}", set()).add(run.issue_time.value // 86_400_000_000_000)
    basis = {"hours": int(lesson.truth.count())} | {source: len(each) for source, each in days.items()}
    return basis | {f"neighbour {each.site.id}": len(each.hourly) // 24 for each in lesson.history.neighbours}


def _is_held(hours: np.ndarray, lesson: Lesson) -> np.ndarray:
    """Every sixth block of measured hours, counting back from the newest but one."""
    measured = hour_numbers(lesson.truth.dropna().index)
    block_h = min(HELD_BLOCK_H, len(measured) // (3 * HELD_EVERY))
    return np.asarray((len(measured) - np.searchsorted(measured, hours)) // block_h % HELD_EVERY == 1)


def _prior_mixing(simple: Standby, hours: int, learners: int, guests: int) -> Mixing:
    """The standby's shares, of which the learners take more as their history, and its weather, grows."""
    gap_h, trust = np.meshgrid(GAP_KNOTS_H, TRUST_KNOTS, indexing="ij")
    usual = usual_shares(gap_h, trust)
    weather_h = simple.physical.weather_hours
    with_weather = weather_h / (weather_h + 240) if weather_h >= FEWEST_WEATHER_HOURS else 0
    # Persistence keeps a part of the first hour, which the learners blur.
    learnable = np.stack(np.broadcast_arrays(with_weather, np.where(gap_h > 1, 1, 0.75), 0.35), axis=-1)
    taken = usual * learnable * hours / (hours + 480)
    portions = np.r_[PRIOR_PORTIONS[:learners], np.full(guests, 0.1)]
    learnt = taken.sum(axis=-1, keepdims=True) * portions / max(portions.sum(), 1)
    return Mixing.of(np.concatenate([usual - taken, learnt], axis=-1))


def _untaught(cells: Cells, oldest_h: float) -> Floats:
    """The share to take from the learners where a run is older than any that they were taught.

    They would trust its seventh day as they do a first. But a series that no later run revises was pieced
    together from first days, and is left to them.
    """
    outlook = cells.situation.outlook
    revised = np.asarray((np.abs(outlook.by_lead("earlier") - outlook.by_lead("speed")) > 0.01).any(axis=1))
    lost = 1 - freshness(cells.weather("age")) / max(float(freshness(np.array(oldest_h))), 1e-6)
    return np.asarray(np.clip(3 * lost, 0, 1) * revised[cells.issues] * cells.weather("cover"))


def _allowing_for_stop(quantiles: Floats, cells: Cells) -> Floats:
    """Hold the low quantiles down while a stop may still last. Stops are too rare to leave to learners."""
    situation = cells.situation
    stopped = situation.measured(situation.history, "stopped", 24)
    share = np.nan_to_num(stopped[np.arange(len(stopped)), -1 - np.minimum(situation.silence_h, 23)])
    if situation.target != "power_share" or not share.any():
        return quantiles
    lasting = 1 / (1 + cells.gap_h[:, None] / USUAL_STOP_H)
    pull = share[cells.issues, None] * np.clip(2 * (1 - LEVELS / lasting), 0, 1)
    excess = np.fmax(quantiles - situation.last_value[cells.issues, None], 0)
    return np.asarray(quantiles - pull * excess)


def _silenced(history: History) -> History:
    return replace(
        history, hourly=history.hourly.iloc[:0], neighbours=tuple(map(_silenced, history.neighbours))
    )
