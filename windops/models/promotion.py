"""Retraining: when a challenger is fitted, on what, and whether it replaces the champion."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np
import pandas as pd

from windops.models.history import History, Target
from windops.models.pinball import pinball
from windops.models.site_model import SiteModel, fit_site_model, footprint, trained_on_by
from windops.records import HORIZON_H
from windops.site import Site
from windops.times import DAY, HOUR

FEWEST_NEW_HOURS = 16
USUAL_TRIAL_H, LONGEST_TRIAL_H = 72, 336
TRIAL_ISSUES = 24
MATERIAL_CHANGE = 0.1


@dataclass(frozen=True)
class Verdict:
    """A challenger, how it was fitted, and whether and why it replaces the champion."""

    challenger: SiteModel
    full_fit: bool
    promoted: bool
    reason: str


def challenge(
    champion: SiteModel | None,
    spec: str,
    history: History,
    truth: pd.DataFrame,
    as_of: pd.Timestamp,
    last_full_fit: pd.Timestamp | None,
) -> Verdict | None:
    """Fit a challenger and judge it, or return None if there is too little that is new."""

    def unopposed(reason: str) -> Verdict:
        return Verdict(fit_site_model(spec, history, truth, as_of), True, True, reason)

    if champion is None:
        return unopposed("the site had no usable model")
    if champion.spec != spec:
        return unopposed(f"{spec} was chosen in place of {champion.spec}")
    if not champion.training_hours and truth[["power_share", "wind_speed_ms"]].count().any():
        return unopposed("the champion had no measurements to learn from")
    target = next(iter(champion.forecasters))
    new_hours = truth[target].loc[champion.trained_until :].dropna().index
    changed = _changed_behind(champion, history, truth)
    if len(new_hours) < FEWEST_NEW_HOURS:
        if changed:
            return unopposed(f"the champion's history has changed ({changed}), and no newer hours can judge")
        return None
    # Hold back the newest hours for the trial, but always leave the challenger something new to learn.
    trial_h = min(
        max(USUAL_TRIAL_H, len(new_hours) // 4), LONGEST_TRIAL_H, len(new_hours) - FEWEST_NEW_HOURS // 2
    )
    trial = truth.loc[new_hours[-trial_h:]]
    site = history.site
    full_fit = bool(changed) or last_full_fit is None or week_of(site, as_of) > week_of(site, last_full_fit)
    challenger = fit_site_model(spec, history, truth, trial.index[0], None if full_fit else champion)
    if target not in challenger.forecasters:
        return unopposed(f"the site has no {target} left to judge by")
    new, old = (_trial_loss(model, target, history, trial[target]) for model in (challenger, champion))
    reason = (
        f"pinball {new:.5f} against the champion's {old:.5f} ({target})"
        f" on {trial_h} hours that neither was fitted on"
    )
    return Verdict(challenger, full_fit, bool(new <= old or np.isnan(old)), reason)


def week_of(site: Site, time: pd.Timestamp) -> int:
    """The number of the site's week. Its first day depends on the place, to spread a fleet's full fits."""
    return int(time.value // DAY.value + crc32(f"{site.lat:.6f} {site.lon:.6f}".encode())) // 7


def _changed_behind(champion: SiteModel, history: History, truth: pd.DataFrame) -> str:
    """Which totals of the champion's own period have moved, as after a backfill or a corrected capacity."""
    now = footprint(*trained_on_by(history, truth, champion.trained_until))
    before = champion.footprint
    return ", ".join(name for name in now if abs(now[name] - before[name]) > MATERIAL_CHANGE * before[name])


def _trial_loss(model: SiteModel, target: Target, history: History, outcomes: pd.Series) -> float:
    """Pinball over the trial's hours at every lead that reaches them. The first two days weigh half."""
    first, last = outcomes.index[0], outcomes.index[-1]
    early = pd.date_range(first - (HORIZON_H - 24) * HOUR, first - DAY, periods=TRIAL_ISSUES // 3)
    issues = early.append(pd.date_range(first, last, periods=TRIAL_ISSUES)).floor("h").unique().as_unit("us")
    if model.learns_online:  # its state already holds the hours before `trained_until`
        issues = issues[issues >= first]
    valid_times = issues.repeat(HORIZON_H) + np.tile(np.arange(HORIZON_H), len(issues)).astype("m8[h]")
    actual = outcomes.reindex(valid_times).to_numpy().reshape(len(issues), HORIZON_H)
    losses, scored = pinball(model.forecasters[target].predict(history, issues), actual), ~np.isnan(actual)
    parts = [losses[:, leads][scored[:, leads]] for leads in (slice(0, 48), slice(48, None))]
    return float(np.mean([part.mean() for part in parts if part.size]))
