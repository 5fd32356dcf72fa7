"""The blend's weights: tables by hours since the last measurement and by trust in the weather."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.models.forecasters.member import look_up_two_ways
from windops.models.pinball import SCORED, pinball
from windops.records import LEVELS, Floats

GAP_KNOTS_H = np.array([1, 4, 12, 36, 96])
TRUST_KNOTS = np.array([0, 0.5, 1])
MEDIAN = len(LEVELS) // 2
STEPS = 50
# The prior counts as so many held-out days. Far leads have the fewest independent cases in a day.
PRIOR_DAYS = np.array([2, 3, 6, 20, 50])
# Learners are surer than they should be of weather that they were trained on. One stretch serves both halves:
# a few weeks of held-out days are too few to tell a lasting skew from a windy spell.
USUAL_STRETCH, STRETCH_PRIOR_DAYS = np.array([1.03, 1.08, 1.08]), 4.0

# Held-out days lie among training days, so they flatter far leads. Only calibration may narrow those.
LEAST_STRETCH = np.array([0.8, 0.9, 1.0, 1.0, 1.0]).repeat(len(TRUST_KNOTS))[:, None]


@dataclass(frozen=True)
class Mixing:
    """How the members' quantiles are averaged, and by how much the average is then widened."""

    weights: Floats  # (gap knot, trust knot, member), each summing to 1
    stretch: Floats  # (gap knot, trust knot, 1): about the median

    @classmethod
    def of(cls, weights: Floats) -> Self:
        """These weights, with no stretch."""
        return cls(weights.astype(np.float32), np.ones((*weights.shape[:2], 1), np.float32))

    def shares(self, gap_h: np.ndarray, trust: Floats) -> Floats:
        """The members' weights as (row, member), interpolated between the knots."""
        return _at(self.weights, gap_h, trust)

    def stretched(self, quantiles: Floats, gap_h: np.ndarray, trust: Floats) -> Floats:
        """Quantiles, (row, level), widened about their median."""
        median = quantiles[:, MEDIAN, None]
        return np.asarray(median + (quantiles - median) * _at(self.stretch, gap_h, trust))

    def fitted(
        self,
        members: Floats,
        outcomes: Floats,
        gap_h: np.ndarray,
        trust: Floats,
        day: np.ndarray,
        upper: float,
        least: Floats,
    ) -> Self:
        """The mixing with the least pinball loss on held-out forecasts, (member, row, level).

        It is found by projected subgradient descent from this one, which also serves as the prior. No weight
        falls under `least`. docs/concepts/default-model.md gives the objective.
        """
        grid = self.weights.shape[:2]
        knots = _at(np.eye(grid[0] * grid[1], dtype=np.float32).reshape(*grid, -1), gap_h, trust)
        by_day = [np.minimum(knots[day == each].sum(axis=0), 1) for each in np.unique(day)]
        days = np.sum(by_day, axis=0)[:, None]
        prior = self.weights.reshape(knots.shape[1], -1)
        least = least.reshape(prior.shape)
        usual_stretch = np.tile(USUAL_STRETCH, grid[0]).astype(np.float32)[:, None]
        pull = PRIOR_DAYS.repeat(grid[1])[:, None]
        prior_losses = pinball(np.einsum("cm,mcl->cl", knots @ prior, members), outcomes)
        members, levels = np.ascontiguousarray(members[..., SCORED]), LEVELS[SCORED].astype(np.float32)
        # Each knot's loss counts as a share of its own, so the first hour weighs as much as the last.
        averaging = (knots / (len(levels) * knots.T @ prior_losses + 1e-6)).T.astype(np.float32)
        weights, stretch = prior.copy(), usual_stretch
        for step in range(STEPS):
            mixed = np.einsum("cm,mcl->cl", knots @ weights, members)
            reach = mixed - mixed[:, len(levels) // 2, None]
            mixed += reach * (knots @ stretch - 1)
            slope = ((outcomes[:, None] < mixed) - levels) * ((mixed > 0) & (mixed < upper))
            pace = 1 / (days + pull)
            gradient = days * (averaging @ np.einsum("cl,mcl->cm", slope, members))
            moved = weights - pace * (gradient + 0.5 * pull * (weights - prior)) * (1 - step / STEPS)
            weights = _onto_simplex(moved, least)
            gradient = days * (averaging @ (slope * reach).sum(axis=1, keepdims=True))
            gradient += STRETCH_PRIOR_DAYS * (stretch - usual_stretch)
            stretch = np.clip(stretch - gradient / (days + STRETCH_PRIOR_DAYS), LEAST_STRETCH, 1.5)
            stretch = stretch.astype(np.float32)
        return type(self)(weights.reshape(self.weights.shape), stretch.reshape(self.stretch.shape))


def _at(table: Floats, gap_h: np.ndarray, trust: Floats) -> Floats:
    return look_up_two_ways(table, np.log(gap_h), np.log(GAP_KNOTS_H), trust, TRUST_KNOTS)


def _onto_simplex(weights: Floats, least: Floats) -> Floats:
    """The nearest rows that sum to 1 and are nowhere under `least` (Held, Wolfe and Crowder, 1974)."""
    spare = 1 - least.sum(axis=1, keepdims=True)
    excess = (np.sort(weights - least)[:, ::-1].cumsum(axis=1) - spare) / np.arange(1, weights.shape[1] + 1)
    return np.asarray(np.maximum(weights - excess.max(axis=1, keepdims=True), least), np.float32)
