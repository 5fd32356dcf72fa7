"""Bids and their settlements. They are only ever added; changed inputs add a revision."""

import json
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, fields, replace
from hashlib import sha256
from typing import Any

import pandas as pd

from windops.clock import Clock
from windops.markets.bid import PERIOD_COLUMNS, Bid
from windops.markets.settlement import Settlement
from windops.store.connection import Database
from windops.store.facts.changes import BEGINNING, mark_time
from windops.times import utc

SETTLEMENT_COLUMNS = [field.name for field in fields(Settlement)]


def save_bid(db: Database, bid: Bid, clock: Clock) -> tuple[Bid, pd.Timestamp, bool]:
    """Store a bid. Returns it as stored, when it became known, and whether it is new."""
    content = (bid.forecast.id, bid.currency, bid.strategy, bid.periods.to_csv())
    digest = sha256(repr(content).encode()).hexdigest()
    keys = {"site": bid.forecast.site_id, "market": bid.market.name, "day": bid.day}
    with db.transaction(lock=bids_lock(bid.forecast.site_id)):
        revisions = db.rows(
            """SELECT revision, digest, known_at FROM store.bids
               WHERE site_id = :site AND market = :market AND day = :day
                 AND NOT (:is_live AND mode = 'replay') ORDER BY known_at, revision""",
            **keys,
            is_live=clock.is_live,
        )
        earlier = [row for row in revisions if row.known_at <= clock.as_of]
        # Of two live runs at once, the one whose clock is a moment later may have come first.
        rivals = revisions[len(earlier) :] if clock.is_live else []
        for row in (*earlier[-1:], *rivals):
            if row.digest == digest:
                return replace(bid, revision=row.revision), utc(row.known_at), False
        last = db.value(
            "SELECT max(revision) FROM store.bids WHERE (site_id, market, day) = (:site, :market, :day)",
            **keys,
        )
        bid = replace(bid, revision=(last or 0) + 1)
        bid_id = db.value(
            """INSERT INTO store.bids (site_id, market, day, revision, forecast_id, start_time, end_time,
                                       gate, currency, strategy, inputs, digest, known_at, mode)
               VALUES (:site, :market, :day, :revision, :forecast_id, :start, :end, :gate,
                       :currency, :strategy, CAST(:inputs AS jsonb), :digest, :as_of, :mode) RETURNING id""",
            **keys,
            revision=bid.revision,
            forecast_id=bid.forecast.id,
            start=bid.edges[0],
            end=bid.edges[-1],
            gate=bid.market.gate(bid.day),
            currency=bid.currency,
            strategy=bid.strategy,
            inputs=json.dumps(bid.inputs),
            digest=digest,
            as_of=clock.as_of,
            mode=clock.mode,
        )
        periods = bid.periods[PERIOD_COLUMNS]
        rows = periods.astype(object).where(periods.notna(), None).itertuples(index=False)
        db.copy_rows("store.bid_periods", ("bid_id", *PERIOD_COLUMNS), ((bid_id, *row) for row in rows))
    return bid, clock.as_of, True


def bids_lock(site_id: str) -> str:
    """The lock that whoever writes a site's bids or settlements holds."""
    return f"bids:{site_id}"


def has_bids(db: Database, site_id: str) -> bool:
    """Whether the site has ever bid."""
    return bool(db.value("SELECT EXISTS (SELECT FROM store.bids WHERE site_id = :site)", site=site_id))


def delivered_bids(
    db: Database, site_id: str, ended_after: pd.Timestamp, as_of: pd.Timestamp
) -> Sequence[Any]:
    """Every revision known by `as_of` whose day is over by then, unless one of its farms was removed."""
    return db.rows(
        """SELECT id, market, day, forecast_id, currency FROM store.bids
           WHERE site_id = :site AND end_time > :after AND end_time <= :as_of AND known_at <= :as_of
             AND NOT (SELECT inputs ? 'removed_members' FROM store.forecasts WHERE id = forecast_id)
           ORDER BY day, id""",
        site=site_id,
        after=ended_after,
        as_of=as_of,
    )


def load_periods(db: Database, bid_id: int) -> pd.DataFrame:
    """A bid's `PERIOD_COLUMNS`, in order of time."""
    periods = db.frame(
        f"SELECT {', '.join(PERIOD_COLUMNS)} FROM store.bid_periods WHERE bid_id = :id ORDER BY 1",
        id=bid_id,
    )
    return periods.astype(dict.fromkeys(PERIOD_COLUMNS[:2], "datetime64[us, UTC]"))


def save_settlement(db: Database, bid_id: int, settlement: Settlement, clock: Clock) -> bool:
    """Store a settlement, unless it equals the bid's last one. Returns whether it was added."""
    columns = ", ".join(SETTLEMENT_COLUMNS)
    last = db.row(
        f"""SELECT {columns} FROM store.settlements WHERE bid_id = :id AND withdrawn_at IS NULL
            ORDER BY id DESC""",
        id=bid_id,
    )
    if last is not None and tuple(last) == astuple(settlement):
        return False
    db.execute(
        f"""INSERT INTO store.settlements (bid_id, {columns}, known_at, mode)
            VALUES (:id, {", ".join(f":{name}" for name in SETTLEMENT_COLUMNS)}, :as_of, :mode)""",
        id=bid_id,
        **asdict(settlement),
        as_of=clock.as_of,
        mode=clock.mode,
    )
    return True


def withdraw_settlement(db: Database, bid_id: int, clock: Clock) -> bool:
    """Take a bid's settlements out of the view. Returns whether it had any."""
    statement = (
        "UPDATE store.settlements SET withdrawn_at = :as_of WHERE bid_id = :id AND withdrawn_at IS NULL"
    )
    return bool(db.execute(statement, id=bid_id, as_of=clock.as_of).rowcount)


def list_settlements(db: Database, site_ids: Sequence[str]) -> pd.DataFrame:
    """These sites' rows of the view `settlements`."""
    return db.frame(
        "SELECT * FROM settlements WHERE site = ANY(:ids) ORDER BY site, market, day", ids=[*site_ids]
    )


def sites_with_bids(db: Database) -> list[str]:
    """The sites and portfolios that have bids and are not paused."""
    rows = db.rows(
        """SELECT id FROM store.sites s
           WHERE NOT paused AND EXISTS (SELECT FROM store.bids WHERE site_id = s.id) ORDER BY id"""
    )
    return [row.id for row in rows]


@dataclass(frozen=True)
class Unsettled:
    """What is new to a site's settlement."""

    as_of: pd.Timestamp  # never earlier than the last run, so a replay displaces nothing newer
    changed_from: pd.Timestamp | None  # bids that end after this may settle differently now
    newest_ids: dict[str, int]


def find_unsettled(db: Database, site_id: str, as_of: pd.Timestamp) -> Unsettled:
    """The readings, prices, contracts and bids that are new since the site was last settled."""
    ids = ("change_id", "price_id", "contract_id", "bid_id")
    mark = db.row("SELECT * FROM store.settlement_marks WHERE site_id = :site", site=site_id)
    before = utc(mark.as_of) if mark else BEGINNING
    seen = {name: getattr(mark, name, 0) for name in ids}
    as_of = mark_time(as_of, before)
    # Each kind of fact is new if it was stored since the last run, or came into view as the clock moved.
    found = db.row(
        """WITH farms AS (SELECT id FROM store.sites WHERE id = :site OR portfolio = :site)
           SELECT least(l.start, p.start, c.start, b.start) AS changed_from,
                  l.id AS change_id, p.id AS price_id, c.id AS contract_id, b.id AS bid_id
           FROM (SELECT max(id) AS id, min(
                     CASE WHEN id > :change_id OR first_known_at > :before THEN first_time ELSE greatest(
                         first_time, :before - (last_known_at - last_time) - interval '1 hour') END) AS start
                 FROM store.changes WHERE site_id IN (TABLE farms)
                  AND (id > :change_id OR last_known_at > :before AND first_known_at <= :as_of)) l,
                (SELECT max(id) AS id, min(start_time) AS start FROM store.prices
                 WHERE id > :price_id OR known_at > :before AND known_at <= :as_of) p,
                (SELECT max(id) AS id, min(start_time) AS start FROM store.contracts
                 WHERE site_id IN (TABLE farms)
                  AND (id > :contract_id OR known_at > :before AND known_at <= :as_of)) c,
                (SELECT max(id) AS id, min(start_time) AS start FROM store.bids WHERE site_id = :site
                  AND (id > :bid_id OR greatest(end_time, known_at) > :before)) b""",
        site=site_id,
        as_of=as_of,
        before=before,
        **seen,
    )
    newest_ids = {name: max(getattr(found, name) or 0, seen[name]) for name in ids}
    return Unsettled(as_of, found.changed_from and utc(found.changed_from), newest_ids)


def mark_settled(db: Database, site_id: str, unsettled: Unsettled) -> None:
    """Move the site's mark past what has now been settled."""
    db.execute(
        """INSERT INTO store.settlement_marks
           VALUES (:site, :as_of, :change_id, :price_id, :contract_id, :bid_id)
           ON CONFLICT (site_id) DO UPDATE
           SET (as_of, change_id, price_id, contract_id, bid_id)
             = (:as_of, :change_id, :price_id, :contract_id, :bid_id)""",
        site=site_id,
        as_of=unsettled.as_of,
        **unsettled.newest_ids,
    )
