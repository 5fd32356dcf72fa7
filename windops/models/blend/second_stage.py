"""The blend's second stage: Chronos and other forecasters, mixed into its quantiles one after another.

    quantiles <- (1 - w) * quantiles + w * member's quantiles

`w` is a table by hours since the last measurement and by trust in the weather, times the member's confidence.
A member that has nothing to say of an hour has no confidence, and leaves the quantiles exactly as they were.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from windops.logs import logger, pass_over
from windops.models.blend.stage_weights import (
    MEDIAN,
    chronos_prior,
    fit_weights,
    knot_shares,
    source_prior,
)
from windops.models.external.member import SourceMember, fading, record_issues, source_view
from windops.models.external.runs import by_source
from windops.models.features.issue_batch import IssueBatch, LeadRows, truth_at
from windops.models.features.run_grid import hour_numbers
from windops.models.forecasters.member import Member
from windops.models.history import LOOKBACK_H, History
from windops.models.model_files import from_folder, into_folder, pack, unpack
from windops.models.pretrained.forecaster import (
    CHRONOS,
    CONTEXT_H,
    WEIGHING_EVERY_H,
    chronos_inputs,
    chronos_quantiles,
)
from windops.models.protocol import OutsideInputs, TrainingData
from windops.records import HORIZON_H, LEAD_BANDS_H, Floats
from windops.times import iso

log = logger(__name__)

CHRONOS_ISSUES = 64  # each costs a run of Chronos, once
SOURCE_ISSUES = 150
FEWEST_HELD_ISSUES = 60
LEAST_DISAGREEMENT_LIMIT = 0.25


@dataclass(frozen=True)
class Step:
    """One member of the second stage, and its weights."""

    member: SourceMember | None  # None for Chronos
    weights: Floats  # by knot; see `knot_shares`
    usual_weights: Floats  # by lead, as they came out in training
    disagreement_limit: Floats  # one number: how far its median has been seen from the one before this step

    @property
    def name(self) -> str:
        return f"source {self.member.source}" if self.member else CHRONOS

    def weighted(self, quantiles: Floats, lead_rows: LeadRows) -> tuple[Floats, Floats]:
        """The member's quantiles, and their weight in each row."""
        theirs, confidence = _member_quantiles(self.member, lead_rows)
        apart = _disagreement(quantiles, theirs, confidence, lead_rows)
        confidence = confidence * fading(apart / self.disagreement_limit)[lead_rows.issues]
        return theirs, confidence * (knot_shares(lead_rows) @ self.weights)


@dataclass(frozen=True)
class SecondStage:
    """The steps in their order: Chronos, and then the sources from the worst record to the best."""

    steps: tuple[Step, ...] = ()

    @property
    def uses_chronos(self) -> bool:
        return any(step.member is None for step in self.steps)

    @property
    def lookback_h(self) -> int:
        return CONTEXT_H if self.uses_chronos else LOOKBACK_H

    @classmethod
    def fit(cls, training: TrainingData, blend: Member, held: np.ndarray | None, with_chronos: bool) -> Self:
        """Weigh each member against `blend`, which was fitted without the hours of the truth in `held`."""
        stage = cls()
        held_truth = training.truth.iloc[:0] if held is None else training.truth.where(held)
        # A second run of Chronos for the anemometer would double a farm's cost.
        if with_chronos and (training.target != "wind_speed_ms" or _is_mast(training.history)):
            hours = held_truth.dropna().index
            issues = hours[hour_numbers(hours) % WEIGHING_EVERY_H == 0][-CHRONOS_ISSUES:]
            issues = issues if len(issues) else pd.DatetimeIndex([training.until])
            prior = chronos_prior(int(training.truth.count()))
            stage = stage._with_step(None, prior, blend, replace(training, truth=held_truth), issues)
            if failure := training.history.chronos.failure:
                pass_over(log, "weighing Chronos", failure)
        for member in _source_members(training):
            issues = record_issues(member.source, training)
            unseen = issues[~np.isnan(truth_at(held_truth, hour_numbers(issues)))]
            # With a short record, hours that the blend was fitted on must do. Those flatter the blend.
            judged = replace(training, truth=held_truth) if len(unseen) >= FEWEST_HELD_ISSUES else training
            issues = (issues if judged is training else unseen)[-SOURCE_ISSUES:]
            # Chronos is left out of this comparison, or it would have to be run at each of these issues.
            sources = cls(tuple(step for step in stage.steps if step.member))
            added = sources._with_step(member, source_prior(), blend, judged, issues)
            stage = cls((*stage.steps, added.steps[-1]))
        return stage

    def refresh(self, training: TrainingData) -> Self:
        """Fit each source's model again, and keep the weights. A source that has lost its record goes."""
        members = {member.source: member for member in _source_members(training)}
        return type(self)(
            tuple(
                replace(step, member=members[step.member.source]) if step.member else step
                for step in self.steps
                if step.member is None or step.member.source in members
            )
        )

    def mixed_into(self, quantiles: Floats, lead_rows: LeadRows) -> Floats:
        """The blend's quantiles, shaped (row, level), after every step."""
        for step in self.steps:
            theirs, weight = step.weighted(quantiles, lead_rows)
            quantiles = quantiles + weight[:, None].astype(np.float32) * (theirs - quantiles)
        return quantiles

    def outside_inputs(self, batch: IssueBatch) -> OutsideInputs:
        """For a batch of one issue."""
        inputs = OutsideInputs({}, [])
        if self.uses_chronos:
            inputs = chronos_inputs(batch.history, batch.target, batch.as_of[0])
        for step in self.steps:
            if step.member and step.member.quantiles(batch.every_lead())[1].any():
                inputs.used[step.name] = iso(source_view(step.member.source, batch).newest_issue(0))
        return inputs

    def explained(self, shares: pd.DataFrame) -> pd.DataFrame:
        """The blend's table of shares, with each step taking its usual part from the members before it."""
        for step in self.steps:
            taken = {
                first: float(step.usual_weights[first - 1 : last].mean()) for first, last in LEAD_BANDS_H
            }
            left = 1 - shares["lead_from_h"].map(taken).where(shares["kind"] == "member", 0)
            own = pd.DataFrame(LEAD_BANDS_H, columns=["lead_from_h", "lead_to_h"])
            own = own.assign(kind="member", name=step.name, share=list(taken.values()))
            shares = pd.concat([shares.assign(share=shares["share"] * left), own], ignore_index=True)
        if self.steps:
            shares = shares.sort_values(["kind", "lead_from_h"], ascending=[False, True], ignore_index=True)
        return shares.round({"share": 4})

    def save(self) -> dict[str, bytes]:
        files = {"steps.json": json.dumps(len(self.steps)).encode()} if self.steps else {}
        for place, step in enumerate(self.steps):
            own = pack({}, {name: values for name, values in vars(step).items() if name != "member"})
            files |= into_folder(
                str(place), own | into_folder("member", step.member.save() if step.member else {})
            )
        return files

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        """No files mean no steps."""
        steps = []
        for place in range(json.loads(files.get("steps.json", b"0"))):
            own = from_folder(str(place), files)
            member = from_folder("member", own)
            steps.append(Step(SourceMember.load(member) if member else None, **unpack(own)[1]))
        return cls(tuple(steps))

    def _with_step(
        self,
        member: SourceMember | None,
        prior: tuple[Floats, float],
        blend: Member,
        judged: TrainingData,
        issues: pd.DatetimeIndex,
    ) -> Self:
        """Add a member, weighted on the hours of `judged.truth` that the forecasts at `issues` reach."""
        lead_rows = IssueBatch(judged.history, issues, judged.target, blend.sources).every_lead()
        own = self.mixed_into(blend.quantiles(lead_rows), lead_rows)
        theirs, confidence = _member_quantiles(member, lead_rows)
        outcomes = truth_at(judged.truth, lead_rows.valid_h)
        scored = (confidence > 0) & ~np.isnan(outcomes)
        weights = fit_weights(own[scored], theirs[scored], outcomes[scored], lead_rows.where(scored), *prior)
        usual = (knot_shares(lead_rows) @ weights) * (confidence if member else 1)
        farthest = _disagreement(own, theirs, confidence, lead_rows).max()
        limit = max(1.2 * farthest, LEAST_DISAGREEMENT_LIMIT) if member else np.inf
        step = Step(member, weights, usual.reshape(-1, HORIZON_H).mean(axis=0), np.array([limit]))
        return type(self)((*self.steps, step))


def source_days(history: History) -> dict[str, int]:
    """For each other forecaster, the number of days on which it issued a run."""
    return {
        f"external {source}": len({run.issue_time.date() for run in runs})
        for source, runs in by_source(history.external).items()
    }


def _member_quantiles(member: SourceMember | None, lead_rows: LeadRows) -> tuple[Floats, Floats]:
    if member:
        return member.quantiles(lead_rows)
    batch = lead_rows.batch
    quantiles = chronos_quantiles(batch.history, batch.target, batch.as_of)[
        lead_rows.issues, lead_rows.lead_h - 1
    ]
    return np.nan_to_num(quantiles), np.isfinite(quantiles[:, 0]).astype(np.float32)


def _disagreement(own: Floats, theirs: Floats, confidence: Floats, lead_rows: LeadRows) -> Floats:
    """For each issue, the mean distance between two medians over the hours that the member covers."""
    issues, covered = len(lead_rows.batch.as_of), confidence > 0
    total = np.bincount(lead_rows.issues, np.abs(own - theirs)[:, MEDIAN] * covered, issues)
    return np.asarray(total / np.maximum(np.bincount(lead_rows.issues, covered, issues), 1))


def _source_members(training: TrainingData) -> list[SourceMember]:
    """The sources with a useful record. The best comes last, so that it has the last word."""
    sources = by_source(training.history.external) if training.target == "power_share" else {}
    members = []
    for source in sources:
        try:
            members.append(SourceMember.fit(source, training))
        except (
            ValueError,
            ArithmeticError,
        ) as error:  # one source's numbers must not cost the site its model
            pass_over(log, f"fitting the source {source}", error)
    return sorted(filter(None, members), key=lambda member: -member.usual_error)


def _is_mast(history: History) -> bool:
    return not history.hourly["power_share"].count()
