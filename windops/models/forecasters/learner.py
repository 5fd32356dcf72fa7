"""What the trees and the networks share: they are trained on, and forecast from, the same rows of inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from windops.models.features.input_schema import InputSchema
from windops.models.features.issue_batch import LeadRows
from windops.models.features.training_rows import Examples, choose_input_schema, draw_examples
from windops.models.features.weather_by_lead import SourceFits
from windops.models.forecasters.member import Member
from windops.models.forecasters.physical import Physical
from windops.models.history import Target
from windops.models.model_files import from_folder, into_folder
from windops.models.protocol import TrainingData, ordered_within_bounds
from windops.records import LEVELS, Floats

# A model for near leads hands over to one for far leads between these hours from the last measurement.
HANDOVER_H = (4, 10)


class RowModel(Protocol):
    """A model from rows of inputs to quantiles."""

    @classmethod
    def learn(cls, examples: Examples) -> Self: ...

    def revise(self, examples: Examples) -> Self:
        """Take in more rows of the same inputs, at a small part of the cost of `learn`."""

    def quantiles(self, rows: Floats, gap_h: np.ndarray) -> Floats: ...

    def save(self) -> dict[str, bytes]: ...

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self: ...


@dataclass(frozen=True)
class Learner(Member):
    """A `RowModel` as a forecaster on its own."""

    kind: ClassVar[type[RowModel]]

    target: Target
    schema: InputSchema
    model: RowModel

    @property
    def sources(self) -> SourceFits:
        return self.schema.physical.sources

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        schema = choose_input_schema(training, Physical.fit(training))
        return cls(training.target, schema, cls.kind.learn(draw_examples(training, schema)))

    def quantiles(self, lead_rows: LeadRows) -> Floats:
        return ordered_within_bounds(
            self.model.quantiles(self.schema.rows(lead_rows), lead_rows.gap_h), self.target
        )

    def save(self) -> dict[str, bytes]:
        return into_folder("layout", self.schema.save()) | into_folder("model", self.model.save())

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        schema = InputSchema.load(from_folder("layout", files))
        return cls(schema.physical.target, schema, cls.kind.load(from_folder("model", files)))


def near_and_far(examples: Examples) -> list[Examples]:
    """The rows for near and for far leads. Where one has next to none, as with late readings, it gets all."""
    bands = examples.gap_h < HANDOVER_H[1], examples.gap_h > HANDOVER_H[0]
    return [examples.where(band) if band.sum() >= 100 else examples for band in bands]


def quantiles_by_gap(
    near: Callable[[Floats], Floats], far: Callable[[Floats], Floats], rows: Floats, gap_h: np.ndarray
) -> Floats:
    """Quantiles as (row, level), passing from the near model to the far one over `HANDOVER_H`."""
    quantiles = np.zeros((len(rows), len(LEVELS)), np.float32)
    farness = np.interp(gap_h, HANDOVER_H, (0, 1))
    for model, share in ((near, 1 - farness), (far, farness)):
        if (used := share > 0).any():
            quantiles[used] += share[used, None] * model(rows[used])
    return quantiles
