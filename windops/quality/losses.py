"""Energy lost to limits where the readings bring their own reference output, as ONS's do."""

import numpy as np

from windops.quality.flags import Flag
from windops.quality.restrictions import in_force
from windops.quality.survey import Survey
from windops.quality.tracks import HOUR_S, Track, hourly_sum
from windops.records import Floats, Ints, Plan


def referenced_losses_mwh(found: Survey, plan: Plan) -> tuple[Floats, dict[str, Floats]]:
    """Each hour's max(0, reference - output), summed over its limited steps, in all and by reason.

    The total is NaN in hours that have no limited step with both figures.
    """
    power, reference, limit = (
        next((track for track in found.tracks[variable] if not track.sensor.turbine), None)
        for variable in ("power_mw", "reference_mw", "limit_mw")
    )
    if power is None or reference is None:
        return found.grid.blank(), {}
    limit_mw, reasons = in_force(plan, "limit_mw", power.start_s, power.start_s + power.step_s)
    if limit is not None:
        limit_mw = np.fmin(limit_mw, _during(limit, power.start_s))
    lost_mw = np.maximum(_during(reference, power.start_s) - _during(power, power.start_s), 0)
    counted = np.isfinite(limit_mw + lost_mw)
    by_reason: dict[str, Floats] = {
        reason: hourly_sum(power, found.grid, np.where(counted & (reasons == reason), lost_mw, 0)) / HOUR_S
        for reason in sorted(set(reasons[counted]))
    }
    return np.where(hourly_sum(power, found.grid, counted) > 0, sum(by_reason.values()), np.nan), by_reason


def _during(track: Track, moments_s: Ints) -> Floats:
    """The value of the reading that covers each moment."""
    at = np.maximum(np.searchsorted(track.start_s, moments_s, side="right") - 1, 0)
    covers = (track.start_s[at] <= moments_s) & (moments_s < track.start_s[at] + track.step_s[at])
    return np.where(covers & (track.flags[at] != Flag.OUT_OF_RANGE), track.values[at], np.nan)
