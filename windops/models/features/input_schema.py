"""Which inputs a site has and their usual values, by which they become rows of standardised numbers."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from windops.errors import UnreadableModel
from windops.logs import logger, pass_over
from windops.models.features.inputs import NEIGHBOUR_OUTPUT, NEIGHBOUR_WEATHER, all_inputs
from windops.models.features.issue_batch import LeadRows
from windops.models.forecasters.physical import Physical
from windops.models.model_files import from_folder, into_folder
from windops.records import Bools, Floats

log = logger(__name__)

FEWEST_WEATHER_HOURS = 5 * 24
FEWEST_VALUES = 30
LARGEST_SCORE = 6.0
# Until every season has been seen, a model would read these as the date, and be lost in the next one.
SEASONAL = ("season/", "same hour/", "hourly change/")
WEATHER_GROUPS = ("weather ", "earlier runs", "ensemble spread", "source ")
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
    "usual step": 0.1,
    "same hour": 0.3,
    "day type": 0.1,
    "hour of last value": 0.1,
    "season": 0.6,
    "recent weeks": 0.6,
    "weather air": 1.0,
}
# How hard the network is pressed to do without an input. The weather's many small clues add up.
NEIGHBOUR_PENALTY_FACTOR = 0.75
PENALTY_FACTORS = {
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
    """The inputs that a model was trained on, in the order of its rows' columns."""

    physical: Physical
    inputs: dict[str, list[float]]  # by name: mean, standard deviation, least and greatest value

    @property
    def names(self) -> list[str]:
        return list(self.inputs)

    @property
    def groups(self) -> list[str]:
        """For each input, the part of its name before the slash."""
        return [name.rpartition("/")[0] for name in self.inputs]

    @property
    def noise(self) -> Floats:
        """For each input, the standard deviation of the noise that training adds to it."""
        return np.array([NOISE.get(group, USUAL_NOISE) for group in self.groups], np.float32)

    @property
    def penalty_factors(self) -> Floats:
        """For each input, the factor on the networks' group lasso penalty."""
        usual = {each: NEIGHBOUR_PENALTY_FACTOR for each in self.groups if each.startswith(NEIGHBOUR_WEATHER)}
        return np.array([(PENALTY_FACTORS | usual).get(group, 1) for group in self.groups], np.float32)

    @property
    def is_weather(self) -> Bools:
        """For each input, whether it comes from weather runs alone."""
        return np.array([group.startswith(WEATHER_GROUPS) for group in self.groups])

    @property
    def has_weather(self) -> bool:
        return "weather wind/expected" in self.inputs

    @property
    def has_daily_cycle(self) -> bool:
        return "hour of last value/sin" in self.inputs

    @property
    def has_seasons(self) -> bool:
        return "season/sin" in self.inputs

    @property
    def oldest_weather_h(self) -> float:
        """The greatest age of a run that was trained on."""
        return self.inputs["weather age/hours"][3] ** 2 if "weather age/hours" in self.inputs else np.inf

    @classmethod
    def fit(cls, sample: LeadRows, physical: Physical, with_season: bool, with_daily_cycle: bool) -> Self:
        """Keep the inputs that vary in a sample of the training data."""
        inputs = {}
        with_weather = physical.weather_hours >= FEWEST_WEATHER_HOURS
        neighbours = sample.batch.history.neighbours
        output_of = [each.site.id for each in neighbours]
        weather_at = [each.site.id for each in neighbours if each.weather]
        for name, values, _ in all_inputs(
            sample, physical, with_weather, with_daily_cycle, output_of, weather_at
        ):
            known = values[np.isfinite(values)].astype(float)
            if len(known) >= FEWEST_VALUES and known.std() > 1e-4:
                # A rare input, such as a stop, must not be blown up by its tiny deviation.
                spread = max(known.std(), np.ptp(known) / 12)
                inputs[name] = [known.mean(), spread, known.min(), known.max()]
        if "weather age/cover" in inputs or "weather wind/expected" in inputs:
            inputs["weather age/cover"] = [1.0, 0.4, 0.0, 1.0]
        return cls(physical, {k: v for k, v in inputs.items() if with_season or not k.startswith(SEASONAL)})

    def rows(self, lead_rows: LeadRows) -> Floats:
        """Standardised inputs as (row, input). One without a value today is 0, its mean in training.

        Raises `UnreadableModel` for an input that this windops cannot compute at all.
        """
        columns, strengths = np.empty((2, len(self.inputs), len(lead_rows.issues)), np.float32)
        unfilled = {name: place for place, name in enumerate(self.inputs)}
        output_of, weather_at = self._neighbours(NEIGHBOUR_OUTPUT), self._neighbours(NEIGHBOUR_WEATHER)
        present = {each.site.id for each in lead_rows.batch.history.neighbours}
        if gone := ", ".join(sorted({*output_of, *weather_at} - present)):
            reason = LookupError("no longer among the site's neighbours; `windops train` fits a new model")
            pass_over(log, f"reading the model's inputs from {gone}", reason)
        found = all_inputs(
            lead_rows, self.physical, self.has_weather, self.has_daily_cycle, output_of, weather_at
        )
        for name, values, strength in found:
            if name in unfilled:
                place = unfilled.pop(name)
                if name.startswith("weather age/"):
                    _, _, least, greatest = self.inputs[name]
                    values = np.clip(values, least, greatest)
                columns[place], strengths[place] = values, strength
        if unfilled:
            raise UnreadableModel(
                f"this windops lacks its inputs {', '.join(unfilled)}. Run `windops train`."
            )
        means, spreads = np.array(list(self.inputs.values()), np.float32).T[:2, :, None]
        columns = (columns - means) / spreads * strengths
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

    def _neighbours(self, prefix: str) -> list[str]:
        return [
            group.removeprefix(prefix) for group in dict.fromkeys(self.groups) if group.startswith(prefix)
        ]
