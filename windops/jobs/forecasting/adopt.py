"""Turning a backtest's ranking into the site's model."""

import json
from pathlib import Path

import pandas as pd

from windops.clock import now
from windops.errors import BadInput, NotFound
from windops.jobs.forecasting.backtest import Period, backtest
from windops.jobs.intake.sites import change_site
from windops.logs import logger
from windops.models.registry import DEFAULT_MODEL, extra_members_text, parse_extra_members, parse_spec
from windops.records import HORIZON_H
from windops.store.connection import Database
from windops.store.facts.readings import last_reading_time
from windops.store.facts.sites import load_farm
from windops.times import DAY, HOUR

log = logger(__name__)

ALWAYS_IN_BLEND = {DEFAULT_MODEL, "trees", "network", "physical", "persistence", "climatology", "standby"}
RANK_COLUMNS = ["site", "variable", "lead_from_h", "lead_to_h", "rank", "model", "pinball"]
USUAL_PERIOD = 30 * DAY


def adopt(db: Database, site_id: str, folder: Path) -> str:
    """Set the site's model to the best blend that the backtest in `folder` points to, and return it.

    A blend that the backtest did not try is first backtested against the best one that it did, or the
    default, and is adopted only if it wins. That trial's files go into `folder`/adopt-SITE.
    """
    site = load_farm(db, site_id)
    ranks = _read_ranks(site.id, folder)
    spec, tried = best_blend(ranks), _blends(ranks)
    if spec not in tried:
        rivals, out = [tried[0] if tried else DEFAULT_MODEL, spec], folder / f"adopt-{site.id}"
        log.info(f"{site.id}: backtesting {' against '.join(dict.fromkeys(rivals[::-1]))}, into {out}")
        backtest(db, [site.id], _period(db, site.id, folder), out, rivals, [ranks["variable"].iloc[0]])
        overall = _read_ranks(site.id, out).query(f"lead_from_h == 1 and lead_to_h == {HORIZON_H}")
        for row in overall.itertuples():
            log.info(f"  {row.model}: pinball {row.pinball:.4g} over all leads")
        spec = _blends(overall)[0]
    change_site(db, site.id, {"model": spec})
    return spec


def best_blend(ranks: pd.DataFrame) -> str:
    """The best blend that was tried, joined by each outside method that won a band of leads.

    Chronos joins if it was tried at all, since a mix with it often wins where it loses alone.
    """
    blends = _blends(ranks)
    options = parse_spec(blends[0])[1] if blends else {}
    extra_members = parse_extra_members(options.get("with", ""))
    winners = {"chronos", *ranks.loc[ranks["rank"] == 1, "model"]}
    # Of two forms of one method, the blend takes the one that did better over all leads.
    for name, own_options in (parse_spec(spec) for spec in _best_first(ranks) if spec in winners):
        if name not in ALWAYS_IN_BLEND:
            extra_members.setdefault(name, own_options)
    if extra_members:
        options["with"] = extra_members_text(extra_members)
    written = ",".join(f"{key}={value}" for key, value in options.items())
    return f"{DEFAULT_MODEL}:{written}" if written else DEFAULT_MODEL


def _best_first(ranks: pd.DataFrame) -> list[str]:
    """The models, by their rank over the widest band of leads."""
    widest = ranks.assign(span_h=ranks["lead_from_h"] - ranks["lead_to_h"]).sort_values(["span_h", "rank"])
    return list(widest["model"].unique())


def _blends(ranks: pd.DataFrame) -> list[str]:
    return [spec for spec in _best_first(ranks) if parse_spec(spec)[0] == DEFAULT_MODEL]


def _read_ranks(site_id: str, folder: Path) -> pd.DataFrame:
    """The site's rows of a backtest's leaderboard, for one variable."""
    path = folder / "leaderboard.csv"
    remedy = f"Run `windops backtest {site_id} --model ... --out {folder}` over a period with measurements."
    try:
        ranks = pd.read_csv(path, usecols=RANK_COLUMNS, dtype={"site": str}, keep_default_na=False)
    except (FileNotFoundError, ValueError):
        raise BadInput(f"{path} is missing, or is not as `backtest` wrote it. {remedy}") from None
    ranks = ranks[ranks["site"] == site_id]
    if ranks.empty:
        raise NotFound(f"{path} ranks no model at {site_id}. {remedy}")
    # Power if it was scored; else delivered power, which sorts first, or wind speed for a mast.
    variable = "power_mw" if (ranks["variable"] == "power_mw").any() else ranks["variable"].min()
    return ranks[ranks["variable"] == variable]


def _period(db: Database, site_id: str, folder: Path) -> Period:
    """The period of the backtest in `folder`. Release 0.1.0 wrote none: then the last month measured."""
    path = folder / "period.json"
    if not path.exists():
        end = (last_reading_time(db, site_id, now()) or now()).floor("h")
        return Period(end - USUAL_PERIOD, end, 7 * HOUR, None)
    try:
        typed = json.loads(path.read_bytes())
        return Period.parse(*(str(typed[name]) for name in ("from", "to", "every", "retrain")))
    except (ValueError, KeyError, TypeError):
        raise BadInput(f"{path} is not as `backtest` wrote it. Run that backtest again.") from None
