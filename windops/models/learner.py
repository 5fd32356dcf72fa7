"""A member that learns from rows of inputs. Its model knows only rows, so a blend makes them once for all."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from windops.models.examples import Examples, choose_layout, draw_examples
from windops.models.history import Target
from windops.models.layout import Layout
from windops.models.member import Member
from windops.models.outlook import SourceFits
from windops.models.physical import Physical
from windops.models.protocol import Lesson
from windops.models.situation import Cells
from windops.models.toolkit import from_folder, into_folder, tidy
from windops.records import Floats


class RowModel(Protocol):
    @classmethod
    def learn(cls, examples: Examples) -> Self: ...

    def revise(self, examples: Examples) -> Self:
        """Take in more rows of the same layout, at a small part of the cost of `learn`."""

    def quantiles(self, rows: Floats, gap_h: np.ndarray) -> Floats: ...

    def save(self) -> dict[str, bytes]: ...

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self: ...


@dataclass(frozen=True)
class Learner(Member):
    kind: ClassVar[type[RowModel]]

    target: Target
    layout: Layout
    model: RowModel

    @property
    def sources(self) -> SourceFits:
        return self.layout.physical.sources

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        layout = choose_layout(lesson, Physical.fit(lesson))
        return cls(lesson.target, layout, cls.kind.learn(draw_examples(lesson, layout)))

    def quantiles(self, cells: Cells) -> Floats:
        return tidy(self.model.quantiles(self.layout.rows(cells), cells.gap_h), self.target)

    def save(self) -> dict[str, bytes]:
        return into_folder("layout", self.layout.save()) | into_folder("model", self.model.save())

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        layout = Layout.load(from_folder("layout", files))
        return cls(layout.physical.target, layout, cls.kind.load(from_folder("model", files)))
