"""Loading prices and contracts, each row with the moment at which it became known."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from windops.clock import now
from windops.errors import BadInput
from windops.jobs.intake.account import log_account
from windops.jobs.intake.ingest import printable
from windops.logs import logger
from windops.markets.calendar import Market
from windops.markets.intervals import compare, flattened
from windops.site import Site
from windops.sources.markets.contracts import read_contracts
from windops.sources.markets.prices import read_prices
from windops.sources.parsing.names import clean_name, shortened
from windops.sources.tables.options import ReadOptions
from windops.store.connection import Database
from windops.store.facts.loads import new_load
from windops.store.facts.prices import (
    PRICES_LOCK,
    add_contracts,
    add_prices,
    load_contracts,
    load_prices,
    note_repeated_contracts,
    note_repeated_prices,
)
from windops.store.facts.sites import load_site
from windops.times import iso

log = logger(__name__)

NO_DELAY = pd.Timedelta(0)
MOST_TIMES_CAPACITY = 5  # a contract beyond this is energy or kW taken for MW


def ingest_prices(
    db: Database,
    market: Market,
    paths: Sequence[Path],
    options: ReadOptions,
    area: str | None = None,
    currency: str | None = None,
    delay: pd.Timedelta = NO_DELAY,
    known_at: pd.Timestamp | None = None,
    origin: str | None = None,
) -> list[str]:
    """Store all the files or none. Returns a line for each area and kind of price.

    `origin` names the files in the view `loads`, in place of their paths.
    """
    tables = [
        _told(origin or printable(path), *read_prices(path, market, options, area, currency))
        for path in paths
    ]
    rows = pd.concat(tables, ignore_index=True).assign(market=market.name)
    lines, fresh = [], []
    with db.transaction(lock=PRICES_LOCK):
        arrival = known_at or now()
        for (zone, kind), given in rows.groupby(["area", "kind"]):
            new = flattened(given)
            stored = load_prices(
                db, market.name, [zone], new["start_time"].min(), new["end_time"].max(), arrival
            )
            stored = stored[stored["kind"] == kind]
            name = " ".join(filter(None, (market.name, shortened(zone), kind)))
            if given["currency"].nunique() > 1:
                raise BadInput(f"The {name} prices are in several currencies. Load one of them at a time.")
            # The same figure in another currency is a correction too.
            stored = stored.assign(
                price=stored["price"].where(stored["currency"].isin(given["currency"]), np.inf)
            )
            versions, counts = _versions(new, stored, "price", arrival, None if known_at else delay)
            fresh.append(versions)
            lines.append(f"{name} prices in {shortened(given['currency'].iloc[0])}, {counts}")
        _store_by_file(db, None, "prices", rows, fresh, add_prices, note_repeated_prices)
    return lines


def ingest_contracts(
    db: Database,
    site_id: str,
    paths: Sequence[Path],
    options: ReadOptions,
    known_at: pd.Timestamp | None = None,
) -> list[str]:
    """Store all the files or none. Returns a line for each contract."""
    site = load_site(db, site_id)
    tables = [
        _plausible(path, _told(printable(path), *read_contracts(path, options, site)), site) for path in paths
    ]
    rows = pd.concat(tables).assign(site_id=site.id)
    lines, fresh = [], []
    with db.transaction(lock=PRICES_LOCK):
        arrival = known_at or now()
        stored = load_contracts(db, [site.id], rows["start_time"].min(), rows["end_time"].max(), arrival)
        # A name that was stored with its padding is still that contract's.
        as_stored = {clean_name(name): name for name in sorted(stored["contract"].unique(), reverse=True)}
        rows["contract"] = rows["contract"].map(lambda name: as_stored.get(name, name))
        for name, given in rows.groupby("contract"):
            new, before = flattened(given), stored[stored["contract"] == name]
            versions, counts = _versions(
                new, before, "contracted_mw", arrival, None if known_at else NO_DELAY
            )
            fresh.append(versions)
            lines.append(f"{site.id}: contract{f' {shortened(name)!r}' if name else ''}, {counts}")
        _store_by_file(db, site.id, "contracts", rows, fresh, add_contracts, note_repeated_contracts)
    return lines


def _told(file: str, rows: pd.DataFrame, understood: list[str]) -> pd.DataFrame:
    """Log how a file was read, and mark its rows with its name."""
    log.info(f"{file}: {len(rows)} rows.")
    log_account(understood)
    return rows.assign(file=file)


def _store_by_file(
    db: Database,
    site_id: str | None,
    kind: str,
    rows: pd.DataFrame,
    fresh: Sequence[pd.DataFrame],
    add: Callable[[Database, pd.DataFrame], None],
    note_repeated: Callable[[Database, pd.DataFrame], None],
) -> None:
    """Store the `fresh` rows as one load for each `file`. `rows` is all that the files gave."""
    for file, given in rows.groupby("file", sort=False):
        with new_load(db, site_id, kind, str(file)) as load:
            load.count(len(given), [given["start_time"].min(), given["start_time"].max()])
            note_repeated(db, given)
            for versions in fresh:
                add(db, versions[versions["file"] == file])


def _plausible(path: Path, rows: pd.DataFrame, site: Site) -> pd.DataFrame:
    sizes_mw = rows["contracted_mw"].abs()
    if sizes_mw.max() > MOST_TIMES_CAPACITY * site.capacity_mw:
        log.warning(
            f"{path}, line {sizes_mw.idxmax()}: {sizes_mw.max():g} MW is far beyond the site's "
            f"{site.capacity_mw:g} MW. If it is energy or kW, name the column so and load it again."
        )
    return rows


def _versions(
    new: pd.DataFrame, stored: pd.DataFrame, column: str, arrival: pd.Timestamp, delay: pd.Timedelta | None
) -> tuple[pd.DataFrame, str]:
    """The rows that add something, with `known_at`, and a line that counts them.

    History is known `delay` after its end. A correction, the future, and everything when `delay` is None,
    is known on arrival.
    """
    same, corrects = compare(new, stored, column)
    known_at = (
        arrival if delay is None else (new["end_time"] + delay).clip(upper=arrival).mask(corrects, arrival)
    )
    counts = (
        f"{iso(new['start_time'].min())} to {iso(new['end_time'].max())}: "
        f"{(~same & ~corrects).sum()} new, {corrects.sum()} corrected, {same.sum()} already stored"
    )
    return new.assign(known_at=known_at)[~same], counts
