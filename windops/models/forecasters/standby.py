"""The fallback: physics, persistence and climatology in fixed shares. It works with no data at all."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.models.features.issue_batch import LeadRows
from windops.models.features.weather_by_lead import SourceFits, freshness
from windops.models.forecasters.climatology import Climatology
from windops.models.forecasters.member import Member
from windops.models.forecasters.persistence import Persistence
from windops.models.forecasters.physical import Physical
from windops.models.history import Target
from windops.models.model_files import from_folder, into_folder
from windops.models.protocol import TrainingData
from windops.records import Floats

NAMES = ("physical", "persistence", "climatology")


@dataclass(frozen=True)
class Standby(Member):
    """The model `standby`, and the blend's three simple members."""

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
    def fit(cls, training: TrainingData) -> Self:
        return cls.around(Physical.fit(training), training)

    @classmethod
    def around(cls, physical: Physical, training: TrainingData) -> Self:
        """Keep a fitted `physical`, and fit the other two members."""
        return cls(training.target, physical, Persistence.fit(training), Climatology.fit(training))

    def quantiles(self, lead_rows: LeadRows) -> Floats:
        shares = usual_shares(
            lead_rows.gap_h, lead_rows.weather("cover") * freshness(lead_rows.weather("age"))
        )
        parts = [member.quantiles(lead_rows) for member in self.members]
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
