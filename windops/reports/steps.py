"""A forecast in local hours or half-hours, beside the availability and limits that it allows for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windops.forecast import VALUE_COLUMNS, Forecast
from windops.markets.periods import split_quantiles
from windops.records import HORIZON_H, PLAN_STEPS_PER_HOUR, Floats, Plan
from windops.scenarios.energy import start_of_day
from windops.site import Site
from windops.times import HOUR


def forecast_steps(
    site: Site, forecast: Forecast, plans: Sequence[Plan], tz: str, per_hour: int
) -> pd.DataFrame:
    """A row for each step, with every field that a template's columns may name.

    The halves of an hour slope toward its neighbours, as a bid's periods do, and keep its energy. In an hour
    in which a restriction starts or ends, they follow that. `plans` has the site's plan, or each member's.
    """
    moments = pd.date_range(
        forecast.issue_time, periods=HORIZON_H * PLAN_STEPS_PER_HOUR, freq=HOUR / PLAN_STEPS_PER_HOUR
    )
    available = np.array([plan.available_mw(moments) for plan in plans])
    limits = np.array([plan.limit_mw(moments) for plan in plans])

    def by_step(values: Floats, steps_per_hour: int = per_hour) -> Floats:
        return np.asarray(values.reshape(HORIZON_H * steps_per_hour, -1).mean(axis=1))

    available_mw, ceiling_mw = by_step(available.sum(axis=0)), by_step(np.fmin(available, limits).sum(axis=0))
    limited = by_step(np.isfinite(limits).any(axis=0).astype(float)) > 0
    hourly_available_mw = by_step(available_mw, 1).repeat(per_hour)
    scale = np.divide(available_mw, hourly_available_mw, out=np.zeros(len(limited)), where=available_mw > 0)
    potential_mw = forecast.values["potential_mw"].repeat(per_hour, axis=0) * scale[:, None]
    steady = np.isclose(ceiling_mw, by_step(ceiling_mw, 1).repeat(per_hour)) & np.isclose(scale, 1)
    shaped_mw = _shaped(forecast.values["power_mw"], by_step(ceiling_mw, 1), per_hour)
    power_mw = np.where(steady[:, None], shaped_mw, potential_mw)
    shaped_mw = _shaped(forecast.values["potential_mw"], by_step(available_mw, 1), per_hour)
    potential_mw = np.where(steady[:, None], np.maximum(shaped_mw, power_mw), potential_mw)
    power = dict(zip(VALUE_COLUMNS, np.minimum(power_mw, ceiling_mw[:, None]).T, strict=True))
    starts = moments[:: PLAN_STEPS_PER_HOUR // per_hour]
    step, local = HOUR / per_hour, starts.tz_convert(tz)
    lower, upper = site.report_band
    delivered = _delivered(forecast, np.minimum(power_mw, ceiling_mw[:, None]), per_hour)
    numbers = {
        **power,
        "lower": power[lower],
        "upper": power[upper],
        "potential_mw": potential_mw[:, VALUE_COLUMNS.index("q50")],
        **{f"delivered_{name}": values for name, values in delivered.items()},
        "cut_probability": forecast.curtailment_risk()["probability"].to_numpy().repeat(per_hour),
        "expected_loss_mw": power["mean"] - delivered["mean"],
        "available_mw": available_mw,
        "limit_mw": np.where(limited, ceiling_mw, np.nan),
    }
    table = pd.DataFrame(
        {
            "site": site.id,
            "name": site.title,
            "ons_code": site.ons_code,
            "ute_code": site.ute_code,
            "submarket": site.submarket,
            "issue_time": forecast.issue_time.tz_convert(tz),
            "start": local,
            "end": local + step,
            "start_utc": starts,
            "date": local.date,
            "time": local.strftime("%H:%M"),
            "lead_h": np.arange(len(starts)) // per_hour + 1,
            **{name: values.round(5) for name, values in numbers.items()},
            "reason": _reasons(plans, starts, step),
            "model": forecast.model,
            "fallback": forecast.fallback,
            "revision": forecast.revision,
        }
    )
    # Counted from the day's first instant, so a day on which the clocks change has more steps or fewer.
    midnights = pd.DatetimeIndex([start_of_day(day, tz) for day in local.date])
    return table.assign(step=(starts - midnights) // step + 1)


def _shaped(values_mw: Floats, ceilings_mw: Floats, per_hour: int) -> Floats:
    """Hours by `VALUE_COLUMNS`, split into steps."""
    mean_mw, quantiles_mw = (
        split_quantiles(part, ceilings_mw, per_hour) for part in np.hsplit(values_mw, [1])
    )
    return np.column_stack([np.clip(mean_mw, quantiles_mw[:, :1], quantiles_mw[:, -1:]), quantiles_mw])


def _delivered(forecast: Forecast, power_mw: Floats, per_hour: int) -> dict[str, Floats]:
    """`delivered_mw` by name and step: the steps of `power_mw`, times the share that the hour delivers."""
    hourly_mw = forecast.values["power_mw"]
    share = np.divide(
        forecast.values["delivered_mw"], hourly_mw, out=np.ones(hourly_mw.shape), where=hourly_mw > 0
    )
    delivered_mw = power_mw * share.repeat(per_hour, axis=0)
    delivered_mw[:, 1:].sort(axis=1)
    return dict(zip(VALUE_COLUMNS, delivered_mw.T, strict=True))


def _reasons(plans: Sequence[Plan], starts: pd.DatetimeIndex, step: pd.Timedelta) -> list[str | None]:
    found: list[set[str]] = [set() for _ in starts]
    for restriction in (each for plan in plans for each in plan.restrictions if each.reason):
        for place in np.flatnonzero((starts < restriction.end) & (starts + step > restriction.start)):
            found[place].add(restriction.reason)
    return ["; ".join(sorted(reasons)) or None for reasons in found]
