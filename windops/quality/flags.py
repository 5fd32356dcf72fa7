"""What can be said of a reading or an hour. A flag's label is its name in lower case."""

from enum import IntEnum

import numpy as np

from windops.records import Ints


class Flag(IntEnum):
    GOOD = 0
    MISSING = 1
    PARTIAL = 2  # some turbines are silent, and the others stand in for them

    # Faults of an instrument: the value is not used.
    OUT_OF_RANGE = 3
    STUCK = 4
    SPIKE = 5
    JUMP = 6
    DISAGREES = 7
    ICING = 8
    OFF_CURVE = 9  # a speed far too low for the power that it came with

    # States of the farm: the value is real.
    STOPPED = 10
    BELOW_CURVE = 11
    BLADE_ICING = 12
    CURTAILED = 13
    OUTAGE = 14


LABELS = np.array([flag.name.lower() for flag in Flag], object)

# Nobody planned these hours' output, so a forecast has to answer for it.
UNPLANNED = (Flag.GOOD, Flag.STOPPED, Flag.BELOW_CURVE, Flag.BLADE_ICING)
SCORED_QUALITIES = tuple(LABELS[list(UNPLANNED)])


def is_fault(flags: Ints) -> np.ndarray:
    return (flags >= Flag.OUT_OF_RANGE) & (flags <= Flag.OFF_CURVE)
