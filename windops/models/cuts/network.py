"""Small networks that correct the record's distribution of the cap. They run on numpy or torch alike."""

from collections.abc import Mapping

import numpy as np

from windops.models.pinball import Array
from windops.records import Floats

LEAST_PROBABILITY = 0.02  # a month's record cannot tell a smaller one from none


def log_odds(probabilities: Floats) -> Floats:
    """Of probabilities drawn in from 0 and 1 by `LEAST_PROBABILITY`."""
    drawn_in = LEAST_PROBABILITY + (1 - 2 * LEAST_PROBABILITY) * probabilities
    return np.asarray(np.log(drawn_in / (1 - drawn_in)).astype(np.float32))


def wind_inputs(potential: Floats, usual_potential: Floats) -> Floats:
    """The two inputs that give an hour's wind: its potential, and how far that is over the usual one."""
    both = np.stack([4 * (potential - 0.4), 4 * (potential - usual_potential)], axis=-1)
    return np.asarray(np.nan_to_num(both).astype(np.float32))


def corrections(weights: Mapping[str, Array], inputs: Array, evidence: Array) -> Array:
    """What each network adds to the log odds of each cap, as (network, row, cap).

    `inputs` is (row, input) and `evidence` (row, cap, sign). One hidden layer gives an offset for each cap,
    and a weight for each sign. `weights` have the networks on their first axis.
    """
    hidden = (inputs @ weights["first"] + weights["first_bias"]).clip(min=0)
    offsets = hidden @ weights["offsets"] + weights["offsets_bias"]
    trust = hidden @ weights["signs"] + weights["signs_bias"]
    added: Array = offsets + (evidence @ trust.swapaxes(0, 1).mT).swapaxes(0, 2).mT
    return added
