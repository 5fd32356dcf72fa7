"""Training of the networks that correct the cap's distribution. It imports torch; the hourly run does not."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from windops.models.cuts.network import corrections, log_odds, wind_inputs
from windops.models.cuts.record import CAPS, CutRecord, CutRows
from windops.models.features.issue_batch import LEADS_H, IssueBatch, LeadRows, truth_at
from windops.models.features.training_rows import LEAD_WEIGHTS
from windops.models.forecasters.network_training import one_thread
from windops.models.history import History
from windops.records import Bools, Floats
from windops.times import DAY

MOST_ISSUES, ROWS_PER_ISSUE, ISSUES_AT_ONCE = 3000, 12, 500
HALF_LIFE = 365 * DAY  # of an issue time's chance of being drawn
LATE_SHARE, LATEST_H = 0.15, 48
NETWORKS, WIDTH = 3, 24
BATCH, MOST_STEPS, HOURS_PER_STEP = 256, 600, 8
LEARNING_RATE, WEIGHT_DECAY = 0.01, 0.5
INPUT_NOISE = 0.2
ANY_CUT_WEIGHT = 3.0  # against 1 for each other cap


class Examples(NamedTuple):
    """Past pairs of an issue time and a lead, with what came of them."""

    inputs: Floats
    evidence: Floats
    start: Floats  # (row, cap): the record's log odds
    capped: Bools  # (row, cap): whether the hour was cut to that or less
    weights: Floats  # (row, cap): 0 where the wind was too weak to show it


def train(history: History, truth: pd.DataFrame, with_wind: bool) -> dict[str, Floats]:
    """Weights for `corrections`, by maximum likelihood. They start at none, and decay towards none."""
    random = np.random.default_rng(0)
    hours = truth["cut"].dropna().index
    chances = 0.5 ** ((hours[-1] - hours) / HALF_LIFE).to_numpy()
    issues = hours[np.sort(random.choice(len(hours), MOST_ISSUES, p=chances / chances.sum()))].unique()
    parts = [
        _examples(history, truth, issues[first : first + ISSUES_AT_ONCE], with_wind, random)
        for first in range(0, len(issues), ISSUES_AT_ONCE)
    ]
    inputs, evidence, start, capped, weights = (
        torch.from_numpy(np.concatenate(each).astype(np.float32)) for each in zip(*parts, strict=True)
    )
    network = torch.nn.ParameterDict(_initial_weights(inputs.shape[1], evidence.shape[2], random))
    steps = min(len(hours) // HOURS_PER_STEP, MOST_STEPS)
    optimiser = torch.optim.AdamW(network.parameters(), LEARNING_RATE, weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, steps)
    with one_thread():
        for chosen in torch.from_numpy(random.integers(len(inputs), size=(steps, BATCH))):
            noise = torch.from_numpy(
                INPUT_NOISE * random.standard_normal((BATCH, inputs.shape[1]), np.float32)
            )
            odds = start[chosen] + corrections(dict(network), inputs[chosen] + noise, evidence[chosen])
            loss = binary_cross_entropy_with_logits(odds, capped[chosen].expand_as(odds), weights[chosen])
            optimiser.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            optimiser.step()
            schedule.step()
    return {name: values.detach().numpy() for name, values in network.items()}


def _examples(
    history: History,
    truth: pd.DataFrame,
    as_of: pd.DatetimeIndex,
    with_wind: bool,
    random: np.random.Generator,
) -> Examples:
    batch = IssueBatch(history, as_of, "power_share", {})
    late_h = random.integers(1, LATEST_H, len(as_of)) * (random.random(len(as_of)) < LATE_SHARE)
    issues = np.arange(len(as_of)).repeat(ROWS_PER_ISSUE)
    lead_rows = LeadRows(
        batch, issues, random.choice(LEADS_H, len(issues), p=LEAD_WEIGHTS / LEAD_WEIGHTS.sum())
    )
    rows = CutRows(CutRecord(batch, late_h), lead_rows)
    cut, meter = (truth_at(truth[name], lead_rows.valid_h) for name in ("cut", "delivered_share"))
    potential = truth_at(truth["power_share"] * truth["available_share"], lead_rows.valid_h)
    potential = np.where(np.isnan(potential), np.fmax(meter, rows.usual_potential), potential)
    if not with_wind:
        potential[:] = np.nan
    capped = (cut == 1)[:, None] & (meter[:, None] <= CAPS)
    weights = np.where(potential[:, None] <= CAPS, 0.0, 1.0)
    weights[:, -1] = ANY_CUT_WEIGHT
    inputs = np.hstack([rows.inputs(), wind_inputs(potential, rows.usual_potential)])
    examples: list[np.ndarray] = [inputs, rows.evidence(), log_odds(rows.expected), capped, weights]
    return Examples(*(each[np.isfinite(cut + meter)] for each in examples))


def _initial_weights(inputs: int, signs: int, random: np.random.Generator) -> dict[str, torch.Tensor]:
    weights = {
        "first": random.normal(0, 1 / np.sqrt(inputs), (NETWORKS, inputs, WIDTH)),
        "first_bias": random.normal(0, 0.3, (NETWORKS, 1, WIDTH)),
        "offsets": np.zeros((NETWORKS, WIDTH, len(CAPS))),
        "offsets_bias": np.zeros((NETWORKS, 1, len(CAPS))),
        "signs": np.zeros((NETWORKS, WIDTH, signs)),
        "signs_bias": np.zeros((NETWORKS, 1, signs)),
    }
    return {name: torch.tensor(values, dtype=torch.float32) for name, values in weights.items()}
