"""A site's model of cuts: from the forecast of its potential to delivered power and the chance of a cut."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from windops.models.cuts.capping import WIND_SHARES, capped_quantiles, cut_probability, wind_cases
from windops.models.cuts.network import corrections, log_odds, wind_inputs
from windops.models.cuts.record import CutRecord, CutRows
from windops.models.features.issue_batch import IssueBatch
from windops.models.history import LOOKBACK_H, History
from windops.models.model_files import pack, unpack
from windops.records import Floats
from windops.times import DAY

# The networks are trained where cuts came on this many days of the last `RECORD_SPAN`.
FEWEST_CUT_DAYS, RECORD_SPAN = 10, 180 * DAY
LEAST_CUT_SHARE = 0.02  # and took this share of its hours
LEAST_ESTIMATED_SHARE = 0.7  # of cut hours must have a potential, for cuts to be learnt as following the wind
# The regime drifts from what the networks were trained on, so beyond the first hours the record keeps a say.
RECORD_WEIGHT, RECORD_WEIGHT_H = 0.45, 5


class Delivery(NamedTuple):
    """One forecast's view of cuts."""

    quantiles: Floats  # lead by level, of delivered power as a share of installed capacity
    cut_probability: Floats  # by lead


@dataclass(frozen=True)
class CutModel:
    """A site's model of cuts. Without `weights` it goes by the last weeks' record alone."""

    weights: dict[str, Floats] = field(default_factory=dict)
    with_wind: bool = False

    @classmethod
    def fit(cls, history: History, truth: pd.DataFrame) -> Self:
        """Train on `truth`, which is on the index of `history.hourly`, if it has enough cuts."""
        cut = truth["cut"].dropna()
        lately = cut[cut.index > cut.index.max() - RECORD_SPAN]
        if (
            lately.index[lately == 1].floor("D").nunique() < FEWEST_CUT_DAYS
            or lately.mean() < LEAST_CUT_SHARE
        ):
            return cls()
        from windops.models.cuts.training import train

        with_wind = bool(truth["power_share"][truth["cut"] == 1].notna().mean() >= LEAST_ESTIMATED_SHARE)
        return cls(train(history, truth, with_wind), with_wind)

    def predict(self, history: History, as_of: pd.Timestamp, potential: Floats) -> Delivery | None:
        """What cuts leave of `potential`, quantiles (lead, level) of a share of installed capacity.

        None for a site with no record of cuts: no trained networks, and no limit in the last weeks.
        """
        moment = pd.DatetimeIndex([as_of])
        if not self.weights and np.isnan(history.recent("limit_share", moment, LOOKBACK_H)).all():
            return None
        batch = IssueBatch(history, moment, "power_share", {})
        caps = self._caps(CutRows(CutRecord(batch), batch.every_lead()), wind_cases(potential))
        return Delivery(capped_quantiles(potential, caps), cut_probability(caps))

    def without_inferred_caps(self, history: History) -> History:
        """The history with no `power_share` in hours that seem capped though no limit was reported.

        Such an hour would pull the forecast of the potential down. Where cuts are rare, it is as likely a
        chance calm, and the history is left alone.
        """
        if not self.weights:
            return history
        hourly = history.hourly
        inferred = (hourly["cut"] == 1) & hourly["limit_share"].isna()
        if not inferred.any():
            return history
        return replace(history, hourly=hourly.assign(power_share=hourly["power_share"].mask(inferred)))

    def save(self) -> dict[str, bytes]:
        """Its files; none if it is untrained."""
        return pack({"with_wind": self.with_wind}, self.weights) if self.weights else {}

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        if not files:
            return cls()
        facts, weights = unpack(files)
        return cls(weights, **facts)

    def _caps(self, rows: CutRows, winds: Floats) -> Floats:
        """The distribution of the cap as (lead, range of the potential, cap)."""
        cases = len(WIND_SHARES)
        if not self.weights:
            return rows.expected[:, None].repeat(cases, axis=1)
        wind = wind_inputs(winds, rows.usual_potential[:, None]) * self.with_wind
        inputs = np.hstack([rows.inputs().repeat(cases, axis=0), wind.reshape(-1, wind.shape[-1])])
        added = corrections(self.weights, inputs, rows.evidence().repeat(cases, axis=0)).mean(axis=0)
        corrected = expit(log_odds(rows.expected)[:, None] + added.reshape(len(winds), cases, -1))
        weight = RECORD_WEIGHT * -np.expm1(-rows.lead_rows.lead_h / RECORD_WEIGHT_H)[:, None, None]
        return np.asarray(corrected + weight * (rows.expected[:, None] - corrected))
