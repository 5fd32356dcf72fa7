"""What can be said of a reading or an hour. A flag's label is its name in lower case."""

from enum import IntEnum, IntFlag

import numpy as np

from windops.records import Ints


class Flag(IntEnum):
    """The quality of a reading or an hour. Labels are stored, and these numbers are not."""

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
    WRONG_SCALE = 10  # power that follows the wind at a fraction or a multiple of its true size

    # States of the farm: the value is real.
    STOPPED = 11
    BELOW_CURVE = 12
    BLADE_ICING = 13
    CURTAILED = 14
    OUTAGE = 15


class PowerFault(IntFlag):
    """What was wrong with the sources of an hour's power, even if one of them could stand in."""

    METER_DISAGREES = 1
    TURBINES_DISAGREE = 2
    WRONG_SCALE = 4
    OVER_CAPACITY = 8
    TURBINES_SILENT = 16


LABELS = np.array([flag.name.lower() for flag in Flag], object)

# Nobody planned these hours' output, so a forecast has to answer for it.
UNPLANNED = (Flag.GOOD, Flag.STOPPED, Flag.BELOW_CURVE, Flag.BLADE_ICING)
SCORED_QUALITIES = tuple(LABELS[list(UNPLANNED)])


def is_fault(flags: Ints) -> np.ndarray:
    """Where the flags name a fault of an instrument."""
    return (flags >= Flag.OUT_OF_RANGE) & (flags <= Flag.WRONG_SCALE)
