"""Tables with a column for each turbine, whatever the turbines are called."""

import re
from collections import defaultdict
from collections.abc import Mapping

from windops.sources.measurements.columns import GUESSED_TURBINE, Meaning, guess_meaning
from windops.sources.measurements.vocabulary import POWER
from windops.sources.parsing.names import key, plain

AVERAGES = ("average", "avg", "mean", "media", "promedio")


def guess_meanings(names: list[str], units: Mapping[str, str]) -> dict[str, Meaning]:
    """What the names of one table mean. `Kelmarsh 1` is a turbine only beside `Kelmarsh 2`."""
    meanings = {name: meaning for name in names if (meaning := guess_meaning(name, units.get(name, "")))}
    turbines = _turbines({name: m for name, m in meanings.items() if m.rank == GUESSED_TURBINE})
    meanings = {name: meaning for name, meaning in meanings.items() if meaning.rank != GUESSED_TURBINE}
    if turbines:
        labels = "|".join(r"[\W_]*".join(map(re.escape, turbine.split())) for turbine in turbines)
        pattern = re.compile(rf"(?i)(?<![a-z\d])(?:{labels})(?![a-z\d]| m\b)")
        for name in names:
            if found := pattern.search(text := plain(name)):
                bare = guess_meaning(text[: found.start()] + " " + text[found.end() :], units.get(name, ""))
                if bare and not bare.sensor.turbine:
                    meanings[name] = bare._replace(sensor=bare.sensor._replace(turbine=found[0].upper()))
    return _without_average_of_turbines(meanings)


def _turbines(guessed: dict[str, Meaning]) -> list[str]:
    """The largest family of power columns that differ only by a number or a letter."""
    families = defaultdict(set)
    for name, meaning in guessed.items():
        words = meaning.sensor.turbine.split()
        rest = re.sub("".join(map(key, words)), "", key(name), count=1)
        families[rest, *(word for word in words if len(word) > 1 and not word.isdigit())].add(" ".join(words))
    largest = max(families.values(), key=len, default=set())
    return sorted(largest, key=len, reverse=True) if len(largest) > 1 else []


def _without_average_of_turbines(meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    """Drop `Average (kW)` beside `WTG01 (kW)`: unlike `Total (kW)`, it is not the farm's output."""
    powers = {name: meaning for name, meaning in meanings.items() if meaning.variable == POWER}
    of_turbines = " ".join(key(name) for name, meaning in powers.items() if meaning.sensor.turbine)
    averages = {
        name
        for name, meaning in powers.items()
        if of_turbines and not meaning.sensor.turbine
        if any(word in key(name) and word not in of_turbines for word in AVERAGES)
    }
    return {name: meaning for name, meaning in meanings.items() if name not in averages}
