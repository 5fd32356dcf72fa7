"""The fallback: physics, persistence and climatology in fixed shares. It works with no data at all."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.models.climatology import Climatology
from windops.models.history import Target
from windops.models.member import Member
from windops.models.outlook import SourceFits, freshness
from windops.models.persistence import Persistence
from windops.models.physical import Physical
from windops.models.protocol import Lesson
from windops.models.situation import Cells
from windops.models.toolkit import from_folder, into_folder
from windops.records import Floats

NAMES = ("physical", "persistence", "climatology")


@dataclass(frozen=True)
class Standby(Member):
    target: Target
    physical: Physical
    persistence: Persistence
    climatology: Climatology

    @property
    def sources(self) -> SourceFits:
        return self.physical.sources

    @property
    def members(self) -> tuple[Member, ...]:
        return self.physical, self.persistence, self.climatology

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        return cls.around(Physical.fit(lesson), lesson)

    @classmethod
    def around(cls, physical: Physical, lesson: Lesson) -> Self:
        return cls(lesson.target, physical, Persistence.fit(lesson), Climatology.fit(lesson))

    def quantiles(self, cells: Cells) -> Floats:
        shares = usual_shares(cells.gap_h, cells.weather("cover") * freshness(cells.weather("age")))
        parts = [member.quantiles(cells) for member in self.members]
        return np.asarray(np.einsum("cm,mcl->cl", shares, parts))

    def save(self) -> dict[str, bytes]:
        folders = (into_folder(name, part.save()) for name, part in zip(NAMES, self.members, strict=True))
        return {path: content for folder in folders for path, content in folder.items()}

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        physical = Physical.load(from_folder("physical", files))
        persistence = Persistence.load(from_folder("persistence", files))
        return cls(
            physical.target, physical, persistence, Climatology.load(from_folder("climatology", files))
        )


def usual_shares(gap_h: np.ndarray, trust: Floats) -> Floats:
    """The shares of `NAMES`, by hours since the last measurement and by trust in the weather (0-1)."""
    persistence = np.exp(-(gap_h - 0.5) / (18 - 13 * trust))
    physical = (1 - persistence) * np.minimum(1.25 * trust, 1)
    return np.stack([physical, persistence, np.maximum(1 - physical - persistence, 0)], axis=-1)
