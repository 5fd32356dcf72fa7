"""Training of the portfolio's network. It imports torch, so the hourly run never imports it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor

from windops.models.features.issue_batch import LeadRows
from windops.models.features.training_rows import WEIGHT_WITHOUT_WEATHER
from windops.models.forecasters.network_training import (
    LEAK,
    falling_rate,
    halved,
    make_optimiser,
    one_thread,
)
from windops.models.pinball import quantile_losses
from windops.models.portfolio_network.layers import REACH_H, forward, initial_weights
from windops.records import HORIZON_H, LEVELS, Floats

WINDOW_H, WINDOWS_PER_STEP = 24, 8
STEPS, LEARNING_RATE = 1000, 0.006
WEIGHT_DECAY, DROPOUT, REGION_NOISE_SD = 0.15, 0.1, 0.8


def train(inputs: Floats, outcomes: Floats, centres: LeadRows) -> dict[str, Floats]:
    """The weights that are learnt from windows of leads around `centres`.

    `outcomes` is (farm, issue, lead), NaN where unknown.
    """
    random = np.random.default_rng(len(centres.issues))
    usual = np.nanquantile(outcomes[:, :, 0], LEVELS)
    initial = initial_weights(len(inputs), inputs.shape[-1], usual, random)
    weights = torch.nn.ParameterDict({k: torch.tensor(v, dtype=torch.float32) for k, v in initial.items()})
    optimiser = make_optimiser(weights, LEARNING_RATE, WEIGHT_DECAY)
    schedule = falling_rate(optimiser, STEPS)
    levels = torch.tensor(LEVELS, dtype=torch.float32)
    dropout = partial(torch.nn.functional.dropout, p=DROPOUT)
    with one_thread(), torch.random.fork_rng(devices=[]):
        torch.manual_seed(len(centres.issues))
        for own, truth, importance in _batches(inputs, outcomes, centres, random):
            region = own + REGION_NOISE_SD * torch.randn_like(own)
            raw = forward(dict(weights), own, region, torch.nn.functional.gelu, dropout)
            losses = quantile_losses(torch.lerp(raw.clamp(0, 1), raw, LEAK).flatten(0, 2), truth, levels)
            optimiser.zero_grad()
            (losses * importance[:, None]).mean().backward()  # type: ignore[no-untyped-call]
            optimiser.step()
            schedule.step()
    return halved(weights)


def _batches(
    inputs: Floats, outcomes: Floats, centres: LeadRows, random: np.random.Generator
) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
    """Yield windows of inputs, their outcomes in one row, and how much each outcome counts."""
    covered = centres.batch.weather_by_lead.by_lead("cover") == 1
    importance = (np.isfinite(outcomes) * np.where(covered, 1, WEIGHT_WITHOUT_WEATHER)).astype(np.float32)
    outcomes = np.nan_to_num(outcomes).astype(np.float32)
    firsts = np.clip(centres.lead_h - 1 - WINDOW_H // 2, 0, HORIZON_H - WINDOW_H)
    for chosen in random.integers(len(firsts), size=(STEPS, WINDOWS_PER_STEP, 1)):
        issues, read = centres.issues[chosen], firsts[chosen] + np.arange(WINDOW_H + 2 * REACH_H)
        scored = np.s_[:, issues, read[:, :WINDOW_H]]
        yield (
            torch.from_numpy(np.ascontiguousarray(inputs[:, issues, read])),
            torch.from_numpy(outcomes[scored].ravel()),
            torch.from_numpy(importance[scored].ravel()),
        )
