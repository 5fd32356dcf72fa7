"""`windops bid`, `settle`, `ingest-prices`, `ingest-contracts`, `energy` and `ramps`."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import typer

from windops.cli.file_options import (
    DateOrder,
    Decimal,
    DryRun,
    Files,
    Maps,
    Plant,
    Sheet,
    Stamp,
    Step,
    Zone,
    read_options,
)
from windops.cli.help import example
from windops.cli.options import AsOf, SiteId, SiteIds, database, exit_if_failed, print_table
from windops.errors import BadInput
from windops.logs import logger

log = logger(__name__)

app = typer.Typer()

KnownAt = Annotated[
    str | None, typer.Option("--as-of", metavar="TIME", help="When all of it became known, for replays.")
]


@app.command(epilog=example("windops bid my-farm --day 2026-03-02 --market ccee"))
def bid(
    site_id: SiteId,
    day: Annotated[str, typer.Option(metavar="DATE", help="The delivery day, in the market's time zone.")],
    market: Annotated[str, typer.Option(metavar="NAME", help="day-ahead or ccee.")] = "day-ahead",
    as_of: AsOf = None,
    file_format: Annotated[
        str, typer.Option("--format", metavar="F", help="csv, nordpool (JSON) or entsoe (XML).")
    ] = "csv",
    period: Annotated[
        str | None,
        typer.Option(metavar="MINUTES", help="15, 30 or 60, in place of the setting bid_period_min."),
    ] = None,
    risk: Annotated[float | None, typer.Option(help="0 to 1, in place of the setting bid_risk.")] = None,
    confidence: Annotated[
        float | None, typer.Option(help="0.5 to 0.99, in place of the setting sell_confidence.")
    ] = None,
    auction: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Nord Pool's reply to GET /auctions, for its own ids.")
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Print it and store nothing, so that a what-if is never settled."),
    ] = False,
) -> None:
    """Make, store and print a bid for a site or portfolio. It sends nothing to an exchange."""
    from windops.clock import clock_at
    from windops.jobs.publishing.bids import bid_by_hand
    from windops.sources.markets.auctions import read_auctions

    delivery_day, clock = _parse_day(day), clock_at(as_of)
    options = {
        "bid_period_min": period and period.removesuffix("min"),
        "bid_risk": risk,
        "sell_confidence": confidence,
    }
    auctions = read_auctions(auction) if auction else None
    with database() as db:
        issued = bid_by_hand(
            db, site_id, options, market, delivery_day, clock, file_format, auctions, dry_run
        )
    sys.stdout.write(issued.text)
    log.info(issued.summary)
    for warning in issued.warnings:
        log.warning(warning)


@app.command()
def settle(sites: SiteIds = None, as_of: AsOf = None) -> None:
    """Settle the bids whose day is over, and print revenue beside the median's and perfect foresight's."""
    from windops.clock import clock_at
    from windops.jobs.publishing.settlement import settle

    clock = clock_at(as_of)
    with database() as db:
        table, outcomes = settle(db, sites or (), clock)
    print_table(table)
    exit_if_failed(outcomes)


@app.command("ingest-prices")
def ingest_prices(
    market: Annotated[str, typer.Argument(metavar="MARKET", help="day-ahead or ccee.")],
    files: Files,
    area: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Keep only this area, or name the file's only one.")
    ] = None,
    currency: Annotated[
        str | None, typer.Option(metavar="CODE", help="If the file does not say; else EUR, or BRL for ccee.")
    ] = None,
    maps: Maps = None,
    delay: Annotated[str, typer.Option(help="How long after its interval a past price was known.")] = "0h",
    as_of: KnownAt = None,
    tz: Zone = None,
    stamp: Stamp = None,
    step: Step = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    dry_run: DryRun = False,
) -> None:
    """Load prices: CCEE's PLD file, ENTSO-E XML, OMIE files, or a table with a time and prices."""
    from windops.clock import clock_at
    from windops.jobs.intake.account import ingest_job
    from windops.jobs.intake.prices import ingest_prices
    from windops.markets.calendar import market_named
    from windops.times import parse_duration

    if currency and not (len(currency) == 3 and currency.isalpha()):
        raise BadInput(f"--currency {currency!r} is not a currency's code. Write it like EUR or GBP.")
    chosen, wait = market_named(market), parse_duration(delay, "--delay")
    options = read_options(
        maps, step, tz=tz, stamp=stamp, sheet=sheet, date_order=date_order, decimal=decimal
    )
    known_at = clock_at(as_of).as_of if as_of else None
    with database() as db, ingest_job(db, None, dry_run) as record:
        lines = ingest_prices(db, chosen, files, options, area, currency and currency.upper(), wait, known_at)
        record.message = "\n".join(lines)
        log.info(record.message)


@app.command("ingest-contracts")
def ingest_contracts(
    site_id: SiteId,
    files: Files,
    maps: Maps = None,
    plant: Plant = None,
    as_of: KnownAt = None,
    tz: Zone = None,
    stamp: Stamp = None,
    step: Step = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    dry_run: DryRun = False,
) -> None:
    """Load contracted energy: start, optionally end and contract, and contracted_mw or energy_mwh."""
    from windops.clock import clock_at
    from windops.jobs.intake.account import ingest_job
    from windops.jobs.intake.prices import ingest_contracts

    options = read_options(
        maps, step, tz=tz, stamp=stamp, plant=plant, sheet=sheet, date_order=date_order, decimal=decimal
    )
    known_at = clock_at(as_of).as_of if as_of else None
    with database() as db, ingest_job(db, site_id, dry_run) as record:
        record.message = "\n".join(ingest_contracts(db, site_id, files, options, known_at))
        log.info(record.message)


@app.command()
def energy(
    site_id: SiteId,
    by: Annotated[Literal["day", "week"], typer.Option(help="Each local day, or all 168 hours.")] = "day",
    variable: Annotated[
        Literal["power_mw", "potential_mw", "delivered_mw"],
        typer.Option(help="Within known limits, without them, or also after likely cuts."),
    ] = "power_mw",
    as_of: AsOf = None,
) -> None:
    """Print the forecast energy of a site or portfolio in MWh, with quantiles."""
    from windops.jobs.forecasting.scenarios import energy_table
    from windops.times import parse_time

    moment = parse_time(as_of, "--as-of") if as_of else None
    with database() as db:
        print_table(energy_table(db, site_id, moment, by == "day", variable))


@app.command()
def ramps(site_id: SiteId, as_of: AsOf = None) -> None:
    """Print the likely ramps of a site or portfolio: direction, window, size and probability."""
    from windops.jobs.forecasting.ramps import ramp_table
    from windops.times import parse_time

    moment = parse_time(as_of, "--as-of") if as_of else None
    with database() as db:
        print_table(ramp_table(db, site_id, moment))


def _parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        day = date.min
    if not 1970 <= day.year <= 2200:
        raise BadInput(f"--day {text!r} is not a date that can be bid. Write it like 2025-11-04.")
    return day
