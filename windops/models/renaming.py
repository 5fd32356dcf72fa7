"""Following a renamed site in the stored models that read it as a neighbour."""

import json
import re

from windops.models.features.inputs import NEIGHBOUR_OUTPUT, NEIGHBOUR_WEATHER

# What stands before a neighbour's id in the names of inputs, and in the blend's count of its data.
PREFIXES = (NEIGHBOUR_OUTPUT, NEIGHBOUR_WEATHER, "neighbour ")


def with_neighbour_renamed(content: bytes, old: str, new: str) -> bytes:
    """A model's JSON file in which the neighbour `old` is called `new`."""
    old_text, new_text = (json.dumps(site_id)[1:-1] for site_id in (old, new))
    name = rf'"({"|".join(PREFIXES)}){re.escape(old_text)}(?=[/"])'
    return re.sub(name, lambda found: f'"{found[1]}{new_text}', content.decode()).encode()
