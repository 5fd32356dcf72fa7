"""Checks of instruments against each other, hour by hour: twins, heights, turbines, and icing."""

from itertools import combinations

import numpy as np

from windops.quality.arrays import angle_between, lately, row_median, widened
from windops.quality.flags import Flag
from windops.quality.sensor_series import Hourly
from windops.records import Bools, Floats, Sensor
from windops.site import Site
from windops.wind.shear import at_height

# A mast's own shadow slows a cup by up to about this much.
SHADOW_SHARE = 0.3
# On a still night the wind at 10 m may be a fifth of that at 100 m, so distant heights are not compared.
WIDEST_HEIGHT_RATIO = 2.1
FAIR_WIND_MS = 4.0
DAMP_PCT = 85.0
ICE_SPREAD_H = 2


def height_of(sensor: Sensor, site: Site) -> float:
    """An instrument of unknown height is taken to be at the hub."""
    return sensor.height_m or site.hub_height_m


def icing_weather(site: Site, temperature_c: Floats, humidity_pct: Floats) -> Bools:
    return (temperature_c < site.icing_below_c) & ~(humidity_pct < DAMP_PCT)


def compare_speeds(site: Site, speeds: dict[Sensor, Hourly], icy: Bools) -> None:
    """Flag a cup that most of its peers contradict. Of two, the slower is blamed, as cups fail slow."""
    mast = [sensor for sensor in speeds if not sensor.turbine]
    if len(mast) > 1:
        heights_m = np.array([height_of(sensor, site) for sensor in mast])
        at_hub = at_height(
            np.array([speeds[one].values for one in mast]), heights_m[:, None], site.hub_height_m
        )
        peers, faster, slower = np.zeros((3, *at_hub.shape), int)
        for one, other in combinations(range(len(mast)), 2):
            low_m, high_m = sorted(heights_m[[one, other]])
            if high_m > WIDEST_HEIGHT_RATIO * low_m:
                continue
            least_ms = site.twin_difference_ms if high_m < 1.1 * low_m else site.height_difference_ms
            allowed_ms = np.maximum(
                np.where(icy, least_ms / 2, least_ms), SHADOW_SHARE * np.maximum(at_hub[one], at_hub[other])
            )
            for this, that in ((one, other), (other, one)):
                lead_ms = at_hub[that] - at_hub[this]
                peers[this] += np.isfinite(lead_ms)
                faster[this] += lead_ms > allowed_ms
                slower[this] += -lead_ms > allowed_ms
        # Ice stalls several cups at once, so in the cold the one that still turns is not outvoted.
        blamed = (2 * faster > peers) | (icy & (faster > 0)) | (~icy & (slower > 1) & (slower == peers))
        for sensor, where in zip(mast, blamed, strict=True):
            speeds[sensor].reject(where, Flag.DISAGREES)

    nacelles = [hours for sensor, hours in speeds.items() if sensor.turbine]
    if len(nacelles) > 2:
        rows = np.array([hours.values for hours in nacelles])
        usual_ms = np.where(np.isfinite(rows).sum(axis=0) > 2, row_median(rows), np.nan)
        allowed_ms = np.maximum(site.height_difference_ms, 2 * SHADOW_SHARE * usual_ms)
        for hours in nacelles:
            hours.reject(np.abs(hours.values - usual_ms) > allowed_ms, Flag.DISAGREES)


def compare_vanes(site: Site, vanes: dict[Sensor, Hourly], speed_ms: Floats) -> None:
    """Flag a mast's vane that all the others contradict, while two of those agree."""
    mast = [hours for sensor, hours in vanes.items() if not sensor.turbine]
    if len(mast) < 3:
        return
    rows = np.array([hours.values for hours in mast])
    agreeing = np.array([(angle_between(rows, row) <= site.vane_difference_deg).sum(axis=0) for row in rows])
    outvoted = (agreeing == 1) & (agreeing.max(axis=0) > 1) & (speed_ms > FAIR_WIND_MS)
    for hours, where in zip(mast, outvoted, strict=True):
        hours.reject(where, Flag.DISAGREES)


def name_icing(instruments: list[tuple[Sensor, Hourly]], icy: Bools, hindsight: bool) -> None:
    """An instrument that stalls in cold, damp air is iced, unless it had failed long before.

    Ice builds up slowly and on a whole mast, so hindsight also flags the hours around, on all of it.
    """
    if not icy.any():
        return
    on_mast = np.zeros(len(icy), bool)
    for sensor, hours in instruments:
        stalled = np.isin(hours.flags, (Flag.STUCK, Flag.DISAGREES, Flag.OFF_CURVE))
        iced = stalled & icy & lately(hours.flags == Flag.GOOD, 18)
        hours.flags[iced] = Flag.ICING
        on_mast |= iced & (not sensor.turbine)
    if hindsight:
        around = widened(on_mast, ICE_SPREAD_H)
        for sensor, hours in instruments:
            hours.reject(around & icy & (not sensor.turbine), Flag.ICING)
