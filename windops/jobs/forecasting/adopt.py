"""Turning a backtest's ranking into the site's model."""

from pathlib import Path

import pandas as pd

from windops.errors import BadInput, NotFound
from windops.jobs.intake.sites import change_site
from windops.models.registry import DEFAULT_MODEL, extra_members_text, parse_extra_members, parse_spec
from windops.store.connection import Database
from windops.store.facts.sites import load_farm

ALWAYS_IN_BLEND = {DEFAULT_MODEL, "trees", "network", "physical", "persistence", "climatology", "standby"}


def adopt(db: Database, site_id: str, folder: Path) -> str:
    """Set the site's model to the best blend that the backtest in `folder` points to, and return it."""
    site, path = load_farm(db, site_id), folder / "leaderboard.csv"
    remedy = f"Run `windops backtest {site.id} --model ... --out {folder}` over a period with measurements."
    try:
        ranks = pd.read_csv(
            path,
            usecols=["site", "variable", "lead_from_h", "lead_to_h", "rank", "model"],
            dtype={"site": str},
            keep_default_na=False,
        )
    except (FileNotFoundError, ValueError):
        raise BadInput(f"{path} is missing, or is not as `backtest` wrote it. {remedy}") from None
    ranks = ranks[ranks["site"] == site.id]
    if ranks.empty:
        raise NotFound(f"{path} ranks no model at {site.id}. {remedy}")
    # Power if it was scored; else delivered power, which sorts first, or wind speed for a mast.
    variable = "power_mw" if (ranks["variable"] == "power_mw").any() else ranks["variable"].min()
    spec = best_blend(ranks[ranks["variable"] == variable])
    change_site(db, site.id, {"model": spec})
    return spec


def best_blend(ranks: pd.DataFrame) -> str:
    """The best blend that was tried, joined by each outside method that won a band of leads."""
    widest = ranks.assign(span_h=ranks["lead_from_h"] - ranks["lead_to_h"]).sort_values(["span_h", "rank"])
    blends = [options for name, options in map(parse_spec, widest["model"]) if name == DEFAULT_MODEL]
    options = blends[0] if blends else {}
    extra_members = parse_extra_members(options.get("with", ""))
    winners = set(ranks.loc[ranks["rank"] == 1, "model"])
    # Of two forms of one method, the blend takes the one that did better over all leads.
    for name, own_options in map(parse_spec, widest.loc[widest["model"].isin(winners), "model"]):
        if name not in ALWAYS_IN_BLEND:
            extra_members.setdefault(name, own_options)
    if extra_members:
        options["with"] = extra_members_text(extra_members)
    written = ",".join(f"{key}={value}" for key, value in options.items())
    return f"{DEFAULT_MODEL}:{written}" if written else DEFAULT_MODEL
