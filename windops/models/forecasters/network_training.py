"""Training of the quantile networks. Only this module imports torch, which the hourly run never needs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from windops.models.features.training_rows import Examples
from windops.models.history import UPPER_BOUND
from windops.records import LEVELS, Floats

NETWORKS = 3
WIDTHS = (64, 48)
BATCH = 256
EPOCHS, MOST_STEPS = 5, 1600
LEARNING_RATE, WEIGHT_DECAY = 0.005, 0.7
REVISION_SHARE, REVISION_RATE = 0.2, 0.002
LEAK = 0.05
SPARSITY, PRUNE_EVERY = 0.14, 3


def train(examples: Examples, start: Mapping[str, Floats] | None) -> dict[str, Floats]:
    """Weights for `QuantileNetworks`, from scratch or by a short run on from `start`."""
    random = np.random.default_rng(len(examples.rows))
    initial = dict(start or _fresh_weights(examples, random))
    scale = initial.pop("scale")
    steps = max(int(min(EPOCHS * len(examples.rows) / BATCH, MOST_STEPS * examples.effort)), 200)
    steps, rate = (int(steps * REVISION_SHARE), REVISION_RATE) if start else (steps, LEARNING_RATE)
    # One flat vector makes a step of the optimiser a few operations, however many layers there are.
    flat = torch.tensor(np.concatenate([values.ravel() for values in initial.values()]), requires_grad=True)
    sizes = [values.size for values in initial.values()]

    def layers(vector: Tensor) -> dict[str, Tensor]:
        parts = zip(initial.items(), torch.split(vector, sizes), strict=True)
        return {name: part.view(values.shape) for (name, values), part in parts}

    decay = np.repeat([0 if name.endswith("bias") else WEIGHT_DECAY for name in initial], sizes)
    optimiser = _AdamW(flat, torch.tensor(decay, dtype=torch.float32))
    upper = UPPER_BOUND[examples.schema.physical.target] / float(scale[0])
    inputs = [layers(flat.detach())[name] for name in ("first", "direct")]
    sparsity = torch.from_numpy(SPARSITY * examples.schema.doubt)
    with _one_thread():
        for step, (rows, outcomes) in enumerate(_batches(examples, scale, steps, random)):
            scores = _forward(layers(flat), rows)
            # Handing `backward` the gradient itself would import sympy, which takes seconds.
            loss = (scores * _pinball_gradient(scores.detach(), outcomes, upper)).sum()
            loss.backward()  # type: ignore[no-untyped-call]
            pace = rate * min((step + 1) / 30, 1) * (1 - step / steps)
            optimiser.step(pace)
            if step % PRUNE_EVERY == 0:
                _prune(inputs, PRUNE_EVERY * pace * sparsity)
    return {name: values.numpy().copy() for name, values in layers(flat.detach()).items()} | {"scale": scale}


def _forward(weights: Mapping[str, Tensor], rows: Tensor) -> Tensor:
    """(network, row, level). The networks share their rows, so their widest layers are one product."""
    hidden = (weights["first"].flatten(0, 1) @ rows.T).view(NETWORKS, -1, len(rows)).mT
    hidden = (hidden + weights["first_bias"]).relu_()
    hidden = torch.baddbmm(weights["second_bias"], hidden, weights["second"]).relu_()
    direct = (weights["direct"].flatten(0, 1) @ rows.T)[..., None]
    return torch.baddbmm(weights["last_bias"], hidden, weights["last"]) + direct


def _prune(layers: list[Tensor], amount: Tensor) -> None:
    """The group lasso: shorten each input's weights together, so that a useless input is let go of."""
    for weights in layers:
        size = weights.square().mean(dim=1, keepdim=True).sqrt_().add_(1e-9)
        weights.mul_((1 - amount / size).clamp_(min=0))


_LEVELS = torch.tensor(LEVELS, dtype=torch.float32)


def _pinball_gradient(scores: Tensor, outcomes: Tensor, upper: float) -> Tensor:
    """Of the loss of the clipped scores, so a point mass at a bound is free. A leak lets strays return."""
    gradient = (scores - outcomes).sign_().add_(1).mul_(0.5).sub_(_LEVELS)
    beyond = (scores - scores.clamp(0, upper)).sign_().abs_()
    return gradient.mul_(beyond.mul_(LEAK - 1).add_(1)).div_(BATCH * len(LEVELS))


def _batches(
    examples: Examples, scale: Floats, steps: int, random: np.random.Generator
) -> Iterator[tuple[Tensor, Tensor]]:
    """Noise is drawn once and dealt out anew, since drawing it is slow."""
    rows, outcomes = torch.from_numpy(examples.rows), torch.from_numpy(examples.outcomes / scale)
    sizes = examples.schema.noise
    noise = torch.from_numpy(random.standard_normal((16 * BATCH, len(sizes)), np.float32) * sizes)
    epochs = steps * BATCH // len(rows) + 1
    order = torch.from_numpy(np.concatenate([random.permutation(len(rows)) for _ in range(epochs)]))
    for chosen, first in zip(
        torch.split(order, BATCH), random.integers(15 * BATCH, size=steps), strict=False
    ):
        yield rows.index_select(0, chosen).add_(noise[first : first + BATCH]), outcomes[chosen, None]


def _fresh_weights(examples: Examples, random: np.random.Generator) -> dict[str, Floats]:
    """Networks that begin by forecasting the overall distribution."""
    inputs, scale = examples.rows.shape[1], max(2 * float(examples.outcomes.std()), 0.01)
    first, second = WIDTHS
    weights = {
        "first": random.normal(0, 0.6 / np.sqrt(inputs), (NETWORKS, first, inputs)),
        "first_bias": random.normal(0, 0.1, (NETWORKS, 1, first)),
        "second": random.normal(0, 1 / np.sqrt(first), (NETWORKS, first, second)),
        "second_bias": np.zeros((NETWORKS, 1, second)),
        "last": np.repeat(random.normal(0, 0.02, (NETWORKS, second, 1)), len(LEVELS), axis=2),
        "last_bias": np.tile(np.quantile(examples.outcomes, LEVELS) / scale, (NETWORKS, 1, 1)),
        "direct": np.zeros((NETWORKS, 1, inputs)),
        "scale": np.array([scale]),
    }
    return {name: values.astype(np.float32) for name, values in weights.items()}


class _AdamW:
    """`torch.optim` imports the compiler on first use, which costs as much as a night's training."""

    def __init__(self, weights: Tensor, decay: Tensor) -> None:
        self.weights, self.decay, self.steps = weights, decay, 0
        self.mean, self.square = torch.zeros_like(decay), torch.zeros_like(decay)

    def step(self, rate: float) -> None:
        gradient, self.weights.grad = self.weights.grad, None
        assert gradient is not None
        self.steps += 1
        self.mean.lerp_(gradient, 0.1)
        self.square.lerp_(gradient * gradient, 0.01)
        size = (self.square / (1 - 0.99**self.steps)).sqrt_().add_(1e-8)
        values = self.weights.detach()
        values.addcmul_(values, self.decay, value=-rate)
        values.addcdiv_(self.mean, size, value=-rate / (1 - 0.9**self.steps))


@contextmanager
def _one_thread() -> Iterator[None]:
    """The same sums in the same order on any machine; sites are trained side by side instead."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
