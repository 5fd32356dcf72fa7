"""A farm's cuts by hour and reason: how long they lasted, and what they cost by windops and by ONS."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.quality.checks.checked_hours import check_hours
from windops.quality.clean import UNSTATED
from windops.quality.losses import referenced_losses_mwh
from windops.quality.restrictions import in_force
from windops.quality.sensor_series import HOUR_S
from windops.records import Ints, Plan, Readings
from windops.site import Site

ONS_REASONS = ("REL", "CNF", "ENE", "PAR")
MINUTES_OF_REASON = {"REL": "rel_minutes", "CNF": "cnf_minutes", "ENE": "ene_minutes"}
REPORTED, REFERENCE = "reported", "reference"
MOST_TIMES_CAPACITY = 1.2  # a reported loss beyond this is a spike, and the reference is used instead


class Curtailment(NamedTuple):
    """`cuts` has a row for each hour and reason with a cut. NaN is a figure that is not known.

    Its columns are `time`, `reason`, `minutes`, `windops_mwh`, `ons_mwh` and `ons_basis`: `reported` for
    ONS's own figure, or `reference` for max(0, reference - output), summed over the limited intervals.
    """

    cuts: pd.DataFrame
    metered_mwh: pd.Series  # by hour; NaN where it was not measured
    has_ons_figures: bool  # whether the readings have a reference or a reported loss at all


def curtailment(
    site: Site, readings: Readings, plan: Plan, hourly: pd.DataFrame, reported: pd.DataFrame
) -> Curtailment:
    """The cuts in the hours of `hourly`, which is `clean`'s table with its `own_estimate`.

    `reported` is ONS's own loss and minutes by interval. Where it covers an hour, it replaces the loss that
    the reference implies and the minutes of the limits. An hour's loss is split among reasons by minutes.
    """
    hours = pd.DatetimeIndex(hourly.index)
    reported_mwh, reported_minutes = _reported(plan, reported)
    minutes = _overridden(_limited_minutes(site, plan, hours), reported_minutes)
    referenced_mwh = _referenced_mwh(site, readings, plan, hours)
    ons_mwh = _overridden(referenced_mwh, reported_mwh)

    # Limits that come with the readings, and inferred ones, have no minutes.
    is_held = (hourly["lost_mwh"] > 0) | (hourly["power_mw_quality"] == "curtailed")
    own_reason = pd.get_dummies(hourly["reason"].fillna(UNSTATED)[is_held], dtype=float)
    shares = _overridden(own_reason, minutes[minutes.sum(axis=1) > 0])
    shares = shares.div(shares.sum(axis=1), axis=0)

    weights = pd.concat({"share": shares.stack(), "minutes": minutes.stack(), "ons": ons_mwh.stack()}, axis=1)
    weights = weights[(weights > 0).any(axis=1)].sort_index()
    times = pd.DatetimeIndex(weights.index.get_level_values(0), dtype=hours.dtype)
    basis = np.select([times.isin(reported_mwh.index), times.isin(ons_mwh.index)], [REPORTED, REFERENCE], "")
    cuts = {
        "time": times,
        "reason": weights.index.get_level_values(1).astype(str),
        "minutes": weights["minutes"].where(weights["minutes"] > 0).to_numpy(float),
        "windops_mwh": weights["share"].fillna(0).to_numpy(float) * hourly["lost_mwh"][times].to_numpy(),
        "ons_mwh": np.where(basis == "", np.nan, weights["ons"].fillna(0).to_numpy(float)),
        "ons_basis": basis,
    }
    metered_mwh = hourly["power_mw"].mask(hourly["power_mw_quality"].str.startswith("filled"))
    has_ons_figures = bool(hourly["reference_mw"].notna().any() or len(reported_mwh))
    return Curtailment(pd.DataFrame(cuts), metered_mwh, has_ons_figures)


def _limited_minutes(site: Site, plan: Plan, hours: pd.DatetimeIndex) -> pd.DataFrame:
    """Hour by reason: the minutes in which a limit of that reason was the lowest in force."""
    minutes = pd.date_range(hours[0], periods=60 * len(hours), freq="min", unit="us")
    limit_mw, reasons = in_force(plan, "limit_mw", _seconds(minutes), _seconds(minutes) + 60)
    # A limit near the capacity is a standing one and no cut, unless ONS gave it a reason.
    limited = (limit_mw < site.standing_limit_share * plan.installed_mw(minutes)) | np.isin(
        reasons, ONS_REASONS
    )
    return _by_hour(_one_hot(reasons[limited], minutes[limited]))


def _referenced_mwh(site: Site, readings: Readings, plan: Plan, hours: pd.DatetimeIndex) -> pd.DataFrame:
    """Hour by reason, for the hours that have a limited interval with a reference."""
    found = check_hours(site, readings, plan, hindsight=True, cover=hours)
    total_mwh, by_reason = referenced_losses_mwh(found, plan)
    table = pd.DataFrame({reason or UNSTATED: mwh for reason, mwh in by_reason.items()}, found.grid.index)
    return table[np.isfinite(total_mwh) & found.grid.index.isin(hours)]


def _reported(plan: Plan, reported: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """ONS's own MWh and minutes, each hour by reason, for the hours in which every interval has them."""
    starts, step_s = pd.DatetimeIndex(reported.index), reported["step_s"]
    codes = in_force(plan, "limit_mw", _seconds(starts), _seconds(starts) + step_s.to_numpy())[1]
    given = reported[[*MINUTES_OF_REASON.values(), "restricted_minutes"]]
    given = given.where(given.ge(0) & given.le(step_s / 60, axis=0))
    minutes = given[list(MINUTES_OF_REASON.values())].set_axis(list(MINUTES_OF_REASON), axis=1)
    # A reason without a column of its own, such as PAR, has what is left of the restricted minutes.
    left = (given["restricted_minutes"] - minutes.sum(axis=1)).clip(lower=0).fillna(0)
    minutes = minutes.fillna(0).add(_one_hot(codes, starts).mul(left, axis=0), fill_value=0)
    shares = _overridden(_one_hot(codes, starts), minutes[minutes.sum(axis=1) > 0])
    loss_mw = reported["reported_loss_mw"].clip(lower=0)
    loss_mw = loss_mw.where(loss_mw <= plan.installed_mw(starts) * MOST_TIMES_CAPACITY)
    lost_mwh = shares.mul(loss_mw * step_s / HOUR_S / shares.sum(axis=1), axis=0)

    def whole_hours(table: pd.DataFrame, known: pd.Series) -> pd.DataFrame:
        return _by_hour(table).loc[_by_hour(step_s * known) >= HOUR_S]

    return whole_hours(lost_mwh, loss_mw.notna()), whole_hours(minutes, given.notna().any(axis=1))


def _overridden(table: pd.DataFrame, better: pd.DataFrame) -> pd.DataFrame:
    """The rows of `better`, and those of `table` at other times, with zero for the reasons that one lacks."""
    return pd.concat([table[~table.index.isin(better.index)], better]).astype(float).fillna(0).sort_index()


def _one_hot(reasons: np.ndarray, times: pd.DatetimeIndex) -> pd.DataFrame:
    return pd.get_dummies(pd.Series(reasons, times, object).replace("", UNSTATED), dtype=float)


def _by_hour(table: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    return table.groupby(table.index.floor("h")).sum()


def _seconds(times: pd.DatetimeIndex) -> Ints:
    return np.asarray(times.as_unit("s").asi8)
