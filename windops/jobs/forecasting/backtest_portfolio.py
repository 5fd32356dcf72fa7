"""A portfolio in a backtest: its `delivered_mw`, from the replayed forecasts of its members."""

from collections.abc import Iterator, Sequence
from tempfile import TemporaryFile

import numpy as np
import pandas as pd

from windops.forecast import Forecast
from windops.jobs.forecasting.portfolio import sampled_places
from windops.jobs.forecasting.replay import ISSUES_AT_ONCE, Batch
from windops.jobs.forecasting.scenarios import renewed_at
from windops.models.availability import share_of_installed
from windops.models.history import LOOKBACK_H
from windops.records import HORIZON_H, LEVELS, Plan
from windops.scenarios.between_sites import Between
from windops.scenarios.cuts import any_cut_probability, delivered_values
from windops.scenarios.dependence import Evidence, estimate_between, past_normal_scores
from windops.scenarios.in_time import InTime
from windops.scenarios.portfolio import portfolio_values
from windops.site import Site
from windops.times import HOUR

PAST_ISSUES_APART_H = 23  # as in `past_issues`
QUANTILE_FIELDS = ("potential_mw", "power_mw", "delivered_mw")
# What is kept of each member's forecast, and of the hours before it.
KEPT = np.dtype(
    [
        *((name, "f4", (HORIZON_H, len(LEVELS))) for name in QUANTILE_FIELDS),
        ("cut_probability", "f4", HORIZON_H),
        ("recent_share", "f4", LOOKBACK_H),
        ("capacity_mw", "f4"),
    ]
)


class PortfolioReplay:
    """Adds up the members' forecasts. They are kept in a temporary file, since they can outgrow memory."""

    def __init__(self, portfolio: Site, members: Sequence[Site], moments: pd.DatetimeIndex) -> None:
        self.portfolio, self.members = portfolio, members
        self.issue_times = moments.floor("h")
        self.has_cuts = False
        self._moments = moments
        self._places = pd.DataFrame(
            [(site.lat, site.lon) for site in members], [site.id for site in members], ["lat", "lon"]
        )
        with TemporaryFile() as file:  # the mapping outlives the file's handle
            self._kept = np.memmap(file, KEPT, "w+", shape=(len(moments), len(members)))

    def add(self, site: Site, batch: Batch, plan: Plan) -> None:
        """Keep a batch of one member's forecasts."""
        first = int(self.issue_times.searchsorted(batch.forecasts[0].issue_time))
        rows = slice(first, first + len(batch.forecasts))
        kept, moments = self._kept[rows, self._places.index.get_loc(site.id)], self._moments[rows]
        for name in QUANTILE_FIELDS:
            kept[name] = [forecast.quantiles(name) for forecast in batch.forecasts]
        for place, forecast in enumerate(batch.forecasts):
            kept["cut_probability"][place] = forecast.cut_probability if forecast.has_cuts else 0
            self.has_cuts |= forecast.has_cuts
        shares = (
            batch.history.recent(name, moments, LOOKBACK_H) for name in ("power_share", "available_share")
        )
        kept["recent_share"], kept["capacity_mw"] = share_of_installed(*shares), plan.installed_mw(moments)

    def forecasts(self) -> Iterator[list[Forecast]]:
        """Yield the portfolio's forecasts in batches. The correlations are estimated once a day, as live."""
        batch, estimated_at = [], None
        for place, moment in enumerate(self._moments):
            if (due := renewed_at(self.portfolio.id, moment)) != estimated_at:
                between, estimated_at = self._estimate(place).matrices(self._places), due
            kept = self._kept[place]
            # An hour's quantiles do not depend on the correlation in time, so the default one serves.
            values, risk = {"power_mw": portfolio_values(kept["power_mw"], InTime(), between)}, None
            if (of_members := kept["cut_probability"].astype(float)).any():
                values["delivered_mw"] = delivered_values(
                    kept["delivered_mw"], of_members, values["power_mw"], InTime(), between
                )
                risk = any_cut_probability(of_members)
            issue_time = self.issue_times[place]
            batch.append(Forecast(self.portfolio.id, issue_time, values, "portfolio", cut_probability=risk))
            if len(batch) == ISSUES_AT_ONCE or place == len(self._moments) - 1:
                yield batch
                batch = []

    def _estimate(self, place: int) -> Between:
        ages_h = ((self.issue_times[place] - self.issue_times[:place]) // HOUR).to_numpy()
        past = np.flatnonzero(ages_h <= LOOKBACK_H)
        past = past[np.unique(ages_h[past] // PAST_ISSUES_APART_H, return_index=True)[1]]
        evidence = {}
        for member in sampled_places(len(self.members)):
            kept = self._kept[np.r_[past, place], member]
            shares, recent = (
                kept["potential_mw"] / kept["capacity_mw"][:, None, None],
                kept["recent_share"][-1],
            )
            scores = past_normal_scores(shares[:-1], ages_h[past], recent)
            evidence[self.members[member].id] = Evidence(recent.astype(float), shares[-1], scores)
        return estimate_between(evidence)
