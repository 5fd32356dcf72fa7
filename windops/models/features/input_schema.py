"""Which inputs a site has, and their usual values. It turns cells into rows of standardised numbers."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.models.features.inputs import NEARBY, all_inputs
from windops.models.features.issue_batch import LeadRows
from windops.models.forecasters.physical import Physical
from windops.models.model_files import from_folder, into_folder
from windops.records import Floats

FEWEST_WEATHER_HOURS = 5 * 24
FEWEST_VALUES = 30
LARGEST_SCORE = 6.0
# Training blurs each input by so many standard deviations. Those that tell the date are blurred most, or
# they would be used to recall single storms.
USUAL_NOISE = 0.35
NOISE = {
    "lead": 0.0,
    "weather age": 0.0,
    "recent values": 0.02,
    "wavelet bands": 0.05,
    "hour of day": 0.1,
    "weather wind": 0.1,
    "recent weather error": 0.1,
    "daily profile": 0.2,
    "season": 0.6,
    "recent weeks": 0.6,
    "weather air": 1.0,
}
# How hard the network is pressed to do without an input. The weather's many small clues add up.
NEARBY_NOISE_FACTOR = 0.75
NOISE_FACTOR = {
    "lead": 0.4,
    "hour of day": 0.4,
    "weather age": 0.4,
    "weather wind": 0.75,
    "weather direction": 0.75,
    "weather shear": 0.75,
    "recent weeks": 2.0,
    "weather air": 2.0,
    "measured air": 1.5,
}


@dataclass(frozen=True)
class InputSchema:
    physical: Physical
    inputs: dict[str, list[float]]  # by name: mean, standard deviation, least and greatest value

    @property
    def names(self) -> list[str]:
        return list(self.inputs)

    @property
    def groups(self) -> list[str]:
        return [name.rpartition("/")[0] for name in self.inputs]

    @property
    def noise(self) -> Floats:
        return np.array([NOISE.get(group, USUAL_NOISE) for group in self.groups], np.float32)

    @property
    def doubt(self) -> Floats:
        return np.array(
            [
                NOISE_FACTOR.get(group, NEARBY_NOISE_FACTOR if group.startswith(NEARBY) else 1)
                for group in self.groups
            ],
            np.float32,
        )

    @property
    def has_weather(self) -> bool:
        return "weather wind/expected" in self.inputs

    @property
    def oldest_weather_h(self) -> float:
        """The greatest age of a run that was taught."""
        return self.inputs["weather age/hours"][3] ** 2 if "weather age/hours" in self.inputs else np.inf

    @classmethod
    def fit(cls, sample: LeadRows, physical: Physical, with_season: bool) -> Self:
        """Keep the inputs that vary in a sample of the lesson."""
        inputs = {}
        with_weather = physical.weather_hours >= FEWEST_WEATHER_HOURS
        nearby = [each.site.id for each in sample.batch.history.neighbours if each.weather]
        for name, values, _ in all_inputs(sample, physical, with_weather, nearby):
            known = values[np.isfinite(values)].astype(float)
            if len(known) >= FEWEST_VALUES and known.std() > 1e-4:
                # A rare input, such as a stop, must not be blown up by its tiny deviation.
                spread = max(known.std(), np.ptp(known) / 12)
                inputs[name] = [known.mean(), spread, known.min(), known.max()]
        if "weather age/cover" in inputs or "weather wind/expected" in inputs:
            inputs["weather age/cover"] = [1.0, 0.4, 0.0, 1.0]
        return cls(physical, {k: v for k, v in inputs.items() if with_season or not k.startswith("season/")})

    def rows(self, lead_rows: LeadRows) -> Floats:
        """(cell, input), with 0 for an input that is missing today."""
        columns = np.zeros((len(self.inputs), len(lead_rows.issues)), np.float32)
        places = {name: place for place, name in enumerate(self.inputs)}
        groups = dict.fromkeys(self.groups)
        nearby = [group.removeprefix(NEARBY) for group in groups if group.startswith(NEARBY)]
        for name, values, strength in all_inputs(lead_rows, self.physical, self.has_weather, nearby):
            if name in places:
                mean, spread, least, greatest = self.inputs[name]
                if name.startswith("weather age/"):
                    values = np.clip(values, least, greatest)
                columns[places[name]] = (values.astype(np.float32) - float(mean)) / float(spread) * strength
        columns[~(np.abs(columns) > 1e-4)] = 0  # also NaN; denormal numbers would slow the network tenfold
        return np.ascontiguousarray(np.clip(columns, -LARGEST_SCORE, LARGEST_SCORE, out=columns).T)

    def save(self) -> dict[str, bytes]:
        return {
            "inputs.json": json.dumps(self.inputs).encode(),
            **into_folder("physical", self.physical.save()),
        }

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls(Physical.load(from_folder("physical", files)), json.loads(files["inputs.json"]))
