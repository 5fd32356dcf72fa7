"""Prices and contracts. Both are only ever added; a correction is a later row over the same time."""

from collections.abc import Sequence

import pandas as pd

from windops.store.connection import Database
from windops.store.facts.loads import load_number, not_undone, note_repeated_rows
from windops.times import utc

# Whoever adds prices or contracts holds this, so that rows commit in the order of their ids.
PRICES_LOCK = "prices"
PRICE_COLUMNS = ("market", "area", "kind", "start_time", "end_time", "price", "currency", "known_at")
CONTRACT_COLUMNS = ("site_id", "contract", "start_time", "end_time", "contracted_mw", "known_at")


def load_prices(
    db: Database,
    market: str,
    areas: Sequence[str],
    start: pd.Timestamp,
    end: pd.Timestamp,
    as_of: pd.Timestamp,
) -> pd.DataFrame:
    """Rows that reach into [start, end), in the order in which they override: those of no area come first."""
    return _with_times(
        db.frame(
            f"""SELECT kind, start_time, end_time, price, currency FROM store.prices
               WHERE market = :market AND area = ANY(:areas) AND end_time > :start AND start_time < :end
                 AND known_at <= :as_of AND {not_undone(":as_of")} ORDER BY area, known_at, id""",
            market=market,
            areas=list(areas),
            start=start,
            end=end,
            as_of=as_of,
        )
    )


def last_price_time(db: Database, market: str, as_of: pd.Timestamp) -> pd.Timestamp | None:
    """Start of the market's newest price that is known by `as_of`, in any area."""
    newest = db.value(
        f"""SELECT max(start_time) FROM store.prices
            WHERE market = :market AND known_at <= :as_of AND {not_undone(":as_of")}""",
        market=market,
        as_of=as_of,
    )
    return None if newest is None else utc(newest)


def price_areas(db: Database, market: str) -> list[str]:
    """The named areas that have prices. It hops along the index, where DISTINCT would read every row."""
    rows = db.rows(
        f"""WITH RECURSIVE areas (area) AS (
               SELECT ''::text
               UNION ALL
               SELECT (SELECT min(p.area) FROM store.prices p WHERE market = :market AND p.area > areas.area
                         AND {not_undone()})
               FROM areas WHERE area IS NOT NULL)
           SELECT area FROM areas WHERE area <> ''""",
        market=market,
    )
    return [row.area for row in rows]


def add_prices(db: Database, rows: pd.DataFrame) -> None:
    """Store rows that have `PRICE_COLUMNS`. Hold `PRICES_LOCK`."""
    _add(db, "prices", rows[list(PRICE_COLUMNS)])


def note_repeated_prices(db: Database, rows: pd.DataFrame) -> None:
    """Say that the open load gave these prices too, which are stored already."""
    _note_repeated(db, "prices", rows, ("market", "area", "kind", "currency"), "price")


def load_contracts(
    db: Database, site_ids: Sequence[str], start: pd.Timestamp, end: pd.Timestamp, as_of: pd.Timestamp
) -> pd.DataFrame:
    """Rows that reach into [start, end), in the order in which they became known."""
    return _with_times(
        db.frame(
            f"""SELECT site_id AS site, contract, start_time, end_time, contracted_mw FROM store.contracts
               WHERE site_id = ANY(:sites) AND end_time > :start AND start_time < :end AND known_at <= :as_of
                 AND {not_undone(":as_of")} ORDER BY known_at, id""",
            sites=list(site_ids),
            start=start,
            end=end,
            as_of=as_of,
        )
    )


def add_contracts(db: Database, rows: pd.DataFrame) -> None:
    """Store rows that have `CONTRACT_COLUMNS`. Hold `PRICES_LOCK`."""
    _add(db, "contracts", rows[list(CONTRACT_COLUMNS)])


def note_repeated_contracts(db: Database, rows: pd.DataFrame) -> None:
    """Say that the open load gave these contract rows too, which are stored already."""
    _note_repeated(db, "contracts", rows, ("site_id", "contract"), "contracted_mw")


def _add(db: Database, table: str, rows: pd.DataFrame) -> None:
    if len(rows):
        load = load_number(db)
        values = ((*row, load) for row in rows.itertuples(index=False))
        db.copy_rows(f"store.{table}", (*rows.columns, "load_id"), values)


def _note_repeated(db: Database, table: str, rows: pd.DataFrame, keys: Sequence[str], value: str) -> None:
    if len(rows):
        columns = [*keys, "start_time", "end_time"]
        found = db.rows(
            f"""SELECT old.id FROM json_populate_recordset(NULL::store.{table}, CAST(:rows AS json)) new
                JOIN store.{table} old USING ({", ".join(columns)})
                WHERE abs(old.{value} - new.{value}) < 1e-9""",
            rows=rows[[*columns, value]].to_json(orient="records", date_format="iso", double_precision=12),
        )
        note_repeated_rows(table, [row.id for row in found])


def _with_times(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.astype(dict.fromkeys(("start_time", "end_time"), "datetime64[us, UTC]"))
