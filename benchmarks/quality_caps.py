"""Caps laid over real output, and how much of the energy that they took is found again."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from windops.quality.clean import clean
from windops.records import Plan, Readings, Restriction, Sensor

STEP = pd.Timedelta(minutes=10)
CAP_NOISE_MW = 0.02


def caps_table(data: Path) -> pd.DataFrame:
    """On La Haute Borne's total output, with and without its wind speed, and the caps declared or not."""
    case, random = load_case("haute-borne", data), np.random.default_rng(0)
    site, steps = case.site, case.measurements.set_index("time").asfreq(STEP)
    limits, cap_mw = [], pd.Series(np.inf, steps.index)
    for start in steps.index[30 * 144 :: 463]:
        end, limit_mw = (
            start + int(random.integers(24, 73)) * STEP,
            random.uniform(0.1, 0.5) * site.capacity_mw,
        )
        limits.append(Restriction(start, end, limit_mw=limit_mw))
        cap_mw.loc[start : end - STEP] = limit_mw
    power_mw = np.minimum(steps["power_mw"], cap_mw + random.normal(0, CAP_NOISE_MW, len(steps)))
    taken_mwh = (steps["power_mw"] - power_mw).resample("h").mean()
    capped, free, rows = taken_mwh > 0, np.isinf(cap_mw.resample("h").min()), []
    for declared, measured in product((True, False), (["wind_speed_ms"], [])):
        frame = steps[measured].assign(power_mw=power_mw).dropna(how="all").assign(step_s=STEP.seconds)
        plan = Plan(site.capacity_mw, restrictions=tuple(limits) if declared else ())
        table = clean(site, Readings({Sensor(): frame}), plan)
        curtailed = table["power_mw_quality"] == "curtailed"
        rows.append(
            {
                "Caps": "declared" if declared else "not declared",
                "Speed": "measured" if measured else "none",
                "Capped hours flagged": f"{curtailed[capped].sum()} of {capped.sum()}",
                "Free hours flagged": f"{curtailed[free].sum()} of {free.sum():,}",
                "Taken, MWh": f"{taken_mwh.sum():.0f}",
                "Of it in flagged hours": f"{taken_mwh[curtailed].sum():.0f}",
                "Estimated, MWh": f"{table['lost_mwh'][curtailed].sum():.0f}",
            }
        )
    return pd.DataFrame(rows)
