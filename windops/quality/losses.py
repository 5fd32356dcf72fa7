"""Energy lost to limits where the readings bring their own reference output, as ONS's do."""

import numpy as np

from windops.quality.checks.checked_hours import CheckedHours
from windops.quality.flags import Flag
from windops.quality.restrictions import in_force
from windops.quality.sensor_series import HOUR_S, SensorSeries, hourly_sum
from windops.records import Floats, Ints, Plan


def referenced_losses_mwh(found: CheckedHours, plan: Plan) -> tuple[Floats, dict[str, Floats]]:
    """Each hour's max(0, reference - output), summed over its limited steps, in all and by reason.

    The total is NaN in hours that have no limited step with both figures.
    """
    powers, references, limits = (
        [series for series in found.series[variable] if not series.sensor.turbine]
        for variable in ("power_mw", "reference_mw", "limit_mw")
    )
    grid, covered = found.grid, np.zeros(found.grid.size, bool)
    by_reason: dict[str, Floats] = {}
    untrue = np.isin(found.output.meter.flags, (Flag.DISAGREES, Flag.WRONG_SCALE))
    for power in powers if references else ():
        limit_mw, reasons = in_force(plan, "limit_mw", power.start_s, power.start_s + power.step_s)
        limited = np.isfinite(np.fmin(limit_mw, _during(limits, power.start_s)))
        lost_mw = np.maximum(_during(references, power.start_s) - _during([power], power.start_s), 0)
        counted = limited & np.isfinite(lost_mw) & ~(covered | untrue)[power.hour]
        for reason in set(reasons[counted]):
            lost_mwh = hourly_sum(power, grid, np.where(counted & (reasons == reason), lost_mw, 0)) / HOUR_S
            by_reason[reason] = by_reason.get(reason, 0) + lost_mwh
        covered |= hourly_sum(power, grid, counted) > 0
    by_reason = dict(sorted(by_reason.items()))
    return np.where(covered, sum(by_reason.values()), np.nan), by_reason


def _during(candidates: list[SensorSeries], moments_s: Ints) -> Floats:
    """The value of the first reading that covers each moment."""
    values = np.full(len(moments_s), np.nan)
    for series in reversed(candidates):
        at = np.maximum(np.searchsorted(series.start_s, moments_s, side="right") - 1, 0)
        covers = (series.start_s[at] <= moments_s) & (moments_s < series.start_s[at] + series.step_s[at])
        np.copyto(values, series.values[at], where=covers & (series.flags[at] != Flag.OUT_OF_RANGE))
    return values
