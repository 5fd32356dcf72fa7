"""Teams of kernel machines born at different times, whose weakest member is restarted (Bezerra, 2022).

A full dictionary stops adapting, so a lone machine never recovers from a change at the farm. A team does.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from windops.models.published.online_kernels.krls import Bank, Flags
from windops.records import Floats

SMALLEST_ERROR = 1e-6
AGEING, WEAKENING = 1, 2


@dataclass(frozen=True)
class Rules:
    """When a team starts, weighs and restarts its machines."""

    members: int = 3
    deletion: Literal["counter", "age", "none"] = "counter"
    weighted: bool = True
    trigger: float = 0.25  # how full the youngest must be before the next is born
    full_after: float = 1000  # pairs; a wide kernel never fills a dictionary, so a clock stands in
    votes_after: int = 200  # pairs; a newborn's forecasts are wild
    error_memory: float = 0.0  # 0 weighs by the last error alone, as published


def vote_weights(errors: Floats, voters: Flags) -> Floats:
    """Weights in proportion to inverse error, over the last axis.

    They are equal until every voter has an error, and NaN with no voter.
    """
    unscored = (voters & np.isnan(errors)).any(axis=-1, keepdims=True)
    weights = voters / np.where(unscored, 1, np.fmax(errors, SMALLEST_ERROR))
    total = weights.sum(axis=-1, keepdims=True)
    return np.asarray(weights / np.where(total > 0, total, np.nan))


class Challengers:
    """Independent teams of kernel machines. Each team's members lie side by side in one bank."""

    def __init__(self, bank: Bank, rules: Rules) -> None:
        self.bank, self.rules = bank, rules
        self.shape = (len(bank.rows) // rules.members, rules.members)
        self.running = np.zeros(self.shape, bool)
        self.running[:, 0] = True
        self.last_errors = np.full(self.shape, np.nan)
        self.usual_errors = np.full(self.shape, np.nan)
        self.blame = np.zeros(self.shape)  # squared errors or age, since all the members were full
        self.counted = np.zeros(self.shape[0], np.int64)
        self.births = np.ones(self.shape[0], np.int64)
        self.deletions = np.zeros(self.shape[0], np.int64)

    def state(self) -> dict[str, np.ndarray]:
        """The live arrays, to be read for saving or written into for loading."""
        own = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return own | {f"bank.{name}": value for name, value in self.bank.state().items()}

    def votes(self, x: Floats) -> Floats:
        """Each member's forecast from (teams, inputs), as (teams, members, outputs); NaN if it is empty."""
        votes = self.bank.forecast(x.repeat(self.rules.members, axis=0))
        votes[self.bank.rows == 0] = np.nan
        return votes.reshape(*self.shape, -1)

    def weights(self) -> Floats:
        """Each member's share of its team's vote; NaN in a team that has learnt nothing."""
        rows = self.bank.rows.reshape(self.shape)
        grown = rows >= max(self.rules.votes_after, 1)
        voters = np.where(grown.any(axis=1, keepdims=True), grown, rows > 0)
        errors = self.usual_errors if self.rules.weighted else np.ones(self.shape)
        return vote_weights(errors, voters)

    def combine(self, votes: Floats) -> Floats:
        """Each team's weighted mean of its members' `votes`, as (teams, outputs)."""
        weights = self.weights()
        return np.asarray(np.vecmat(weights, np.where(weights[..., None] > 0, votes, 0)))

    def learn(self, x: Floats, y: Floats, votes: Floats, trained: Flags) -> Flags:
        """Train the chosen teams on a pair, judging members by the `votes` that they cast for it at the time.

        Returns the members that were emptied, whose outstanding votes are void.
        """
        members = self.rules.members
        misses = np.where(trained[:, None, None], votes - y[:, None], np.nan)
        errors = np.abs(misses).sum(axis=2) / y.shape[1]
        learning = self.running & trained[:, None]
        self.bank.learn(x.repeat(members, axis=0), y.repeat(members, axis=0), learning.ravel())
        fullness = np.maximum(self.bank.sizes / self.bank.room, self.bank.rows / self.rules.full_after)
        fullness = fullness.reshape(self.shape)
        emptied = self._judge(misses, errors, (fullness >= 1).all(axis=1) & ~np.isnan(errors).any(axis=1))
        self._remember(errors)
        if not self.running.all():
            self._give_birth(fullness)
        if emptied.any():
            self._empty(emptied)
        return emptied

    def _remember(self, errors: Floats) -> None:
        scored = ~np.isnan(errors)
        blended = errors + self.rules.error_memory * (self.usual_errors - errors)
        np.copyto(self.usual_errors, np.where(np.isnan(blended), errors, blended), where=scored)
        np.copyto(self.last_errors, errors, where=scored)

    def _judge(self, misses: Floats, errors: Floats, judged: Flags) -> Flags:
        """The worst member of each team whose count or life expectancy, both the dictionary's room, is up."""
        if self.rules.deletion == "none" or self.rules.members == 1 or not judged.any():
            return np.zeros(self.shape, bool)
        places = np.arange(self.rules.members)
        self.counted += judged
        if self.rules.deletion == "counter":
            self.blame[judged] += (misses[judged] ** 2).mean(axis=2)
            due = self.counted >= self.bank.room
        else:
            years = (AGEING + WEAKENING * (errors >= self.last_errors)) * (
                places != errors.argmin(1)[:, None]
            )
            self.blame[judged] += years[judged]
            due = self.blame.max(axis=1) >= self.bank.room
        return np.asarray(due[:, None] & (places == self.blame.argmax(axis=1)[:, None]))

    def _give_birth(self, fullness: Floats) -> None:
        youngest = np.where(self.running, fullness, np.inf).min(axis=1)
        ready = (youngest >= self.rules.trigger) & ~self.running.all(axis=1)
        self.running[ready, self.running.argmin(axis=1)[ready]] = True
        self.births += ready

    def _empty(self, emptied: Flags) -> None:
        teams = emptied.any(axis=1)
        self.bank.empty(emptied.ravel())
        self.running[emptied] = False
        self.last_errors[emptied] = self.usual_errors[emptied] = np.nan
        self.blame[teams], self.counted[teams] = 0, 0
        self.deletions += teams
