"""Training of the quantile networks. It imports torch, so the hourly run never imports it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from windops.models.features.training_rows import Examples
from windops.models.history import UPPER_BOUND
from windops.models.pinball import quantile_losses
from windops.records import LEVELS, Floats

WIDTHS = (64, 48)
BATCH = 256
EPOCHS, FEWEST_STEPS, MOST_STEPS, WARM_UP_STEPS = 5, 200, 1400, 30
LEARNING_RATE, WEIGHT_DECAY = 0.005, 0.7
REVISION_SHARE, REVISION_RATE = 0.2, 0.002
LEAK = 0.05
SHRINK_EVERY = 3


class StackedNetworks(nn.Module):
    """Several networks of two hidden layers and a linear shortcut, with their weights stacked.

    Stacking makes each layer of all the networks one matrix product.
    """

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        super().__init__()
        self.weights = nn.ParameterDict({name: torch.tensor(values) for name, values in weights.items()})

    def forward(self, rows: Tensor) -> Tensor:
        """From (row, input) to quantiles as (network, row, level)."""
        weights = self.weights
        hidden = (weights["first"].flatten(0, 1) @ rows.T).view(len(weights["first"]), -1, len(rows)).mT
        hidden = (hidden + weights["first_bias"]).relu_()
        hidden = torch.baddbmm(weights["second_bias"], hidden, weights["second"]).relu_()
        shortcut: Tensor = (weights["direct"].flatten(0, 1) @ rows.T)[..., None]
        return torch.baddbmm(weights["last_bias"], hidden, weights["last"]) + shortcut

    @torch.no_grad()
    def shrink_inputs(self, amounts: Tensor) -> None:
        """The group lasso's proximal step: shorten each input's weights together, dropping useless inputs."""
        for name in ("first", "direct"):
            size = self.weights[name].square().mean(dim=1, keepdim=True).sqrt() + 1e-9
            self.weights[name].mul_((1 - amounts / size).clamp(min=0))


def train(
    examples: Examples, count: int, noise_sds: Floats, lasso: Floats, start: Mapping[str, Floats] | None
) -> dict[str, Floats]:
    """Weights for an `Ensemble` of `count` networks from scratch, or by a short run on from `start`.

    For each input, `noise_sds` is the noise that is added to it, and `lasso` its group lasso penalty.
    """
    random = np.random.default_rng(len(examples.rows))
    initial = start or _initial_weights(examples, count, random)
    initial = {name: values.astype(np.float32) for name, values in initial.items()}
    scale = initial.pop("scale")
    steps = max(int(min(EPOCHS * len(examples.rows) / BATCH, MOST_STEPS)), FEWEST_STEPS)
    steps, rate = (int(steps * REVISION_SHARE), REVISION_RATE) if start else (steps, LEARNING_RATE)
    networks = StackedNetworks(initial)
    optimiser = make_optimiser(networks.weights, rate, WEIGHT_DECAY)
    schedule = falling_rate(optimiser, steps)
    upper = UPPER_BOUND[examples.schema.physical.target] / float(scale[0])
    levels = torch.tensor(LEVELS, dtype=torch.float32)
    penalties = torch.tensor(lasso, dtype=torch.float32)
    with one_thread():
        for step, (rows, outcomes) in enumerate(_batches(examples, noise_sds, scale, steps, random)):
            raw = networks(rows)
            # Clipping makes a point mass at a bound free. The leak lets a quantile beyond it return.
            quantiles = torch.lerp(raw.clamp(0, upper), raw, LEAK)
            loss = quantile_losses(quantiles, outcomes, levels).mean()
            optimiser.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            optimiser.step()
            if step % SHRINK_EVERY == 0:
                networks.shrink_inputs(SHRINK_EVERY * schedule.get_last_lr()[0] * penalties)
            schedule.step()
    return halved(networks.weights) | {"scale": scale}


def make_optimiser(weights: nn.ParameterDict, rate: float, weight_decay: float) -> torch.optim.Optimizer:
    """AdamW, with no decay of the biases."""
    biases = [values for name, values in weights.items() if name.endswith("bias")]
    slopes = [values for name, values in weights.items() if not name.endswith("bias")]
    groups = [{"params": slopes, "weight_decay": weight_decay}, {"params": biases, "weight_decay": 0.0}]
    return torch.optim.AdamW(groups, lr=rate, betas=(0.9, 0.99), fused=True)


def falling_rate(optimiser: torch.optim.Optimizer, steps: int) -> torch.optim.lr_scheduler.LRScheduler:
    """A learning rate that warms up, and then falls in a straight line to 0."""
    return torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / WARM_UP_STEPS, 1) * (1 - step / steps)
    )


def halved(weights: nn.ParameterDict) -> dict[str, Floats]:
    """Weights in half precision, which halves a stored model and moves a forecast by 0.01 % of capacity."""
    return {name: values.detach().half().numpy() for name, values in weights.items()}


def _batches(
    examples: Examples, noise_sds: Floats, scale: Floats, steps: int, random: np.random.Generator
) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield shuffled batches of rows and outcomes, with noise added to the rows."""
    rows, outcomes = torch.from_numpy(examples.rows), torch.from_numpy(examples.outcomes / scale)
    # Drawing noise is slow, so each batch takes its own from a random place in one draw.
    noise = torch.from_numpy(random.standard_normal((16 * BATCH, len(noise_sds)), np.float32) * noise_sds)
    epochs = steps * BATCH // len(rows) + 1
    order = torch.from_numpy(np.concatenate([random.permutation(len(rows)) for _ in range(epochs)]))
    for chosen, first in zip(
        torch.split(order, BATCH), random.integers(15 * BATCH, size=steps), strict=False
    ):
        yield rows.index_select(0, chosen).add_(noise[first : first + BATCH]), outcomes[chosen]


def _initial_weights(examples: Examples, count: int, random: np.random.Generator) -> dict[str, Floats]:
    """Random networks that begin by forecasting the overall distribution."""
    inputs, scale = examples.rows.shape[1], max(2 * float(examples.outcomes.std()), 0.01)
    first, second = WIDTHS
    return {
        "first": random.normal(0, 0.6 / np.sqrt(inputs), (count, first, inputs)),
        "first_bias": random.normal(0, 0.1, (count, 1, first)),
        "second": random.normal(0, 1 / np.sqrt(first), (count, first, second)),
        "second_bias": np.zeros((count, 1, second)),
        "last": np.repeat(random.normal(0, 0.02, (count, second, 1)), len(LEVELS), axis=2),
        "last_bias": np.tile(np.quantile(examples.outcomes, LEVELS) / scale, (count, 1, 1)),
        "direct": np.zeros((count, 1, inputs)),
        "scale": np.array([scale]),
    }


@contextmanager
def one_thread() -> Iterator[None]:
    """Run torch on one thread, so that its sums come in the same order on any machine."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
