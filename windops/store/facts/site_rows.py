"""Renaming and removing a site. Both follow the foreign keys, so they cover every table that names a site."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from windops.store.connection import Database

# Bulk tables go without their foreign key, for speed.
UNDECLARED_KEYS = [("store.readings", "sensor_id", "store.sensors", "id")]


class Reference(NamedTuple):
    """A foreign key, with its columns as SQL lists."""

    table: str
    columns: str
    parent: str
    parent_columns: str


def count_rows(db: Database, site_id: str) -> Counter[str]:
    """By table, the rows that removing the site would delete."""
    conditions = defaultdict(list)
    for table, condition in _owned_rows(db):
        conditions[table].append(condition)
    counts = Counter[str]()
    for table, any_of in conditions.items():
        statement = f"SELECT count(*) FROM {table} WHERE {' OR '.join(any_of)}"
        counts[table.removeprefix("store.")] = db.value(statement, site=site_id)
    return +counts


def delete_site(db: Database, site_id: str) -> None:
    """Delete the site and every row that refers to it, directly or not. Call it inside a transaction."""
    _lock(db, site_id)
    _leave_portfolio_forecasts(db, site_id)
    for table, condition in _owned_rows(db):
        db.execute(f"DELETE FROM {table} WHERE {condition}", site=site_id)


def rename_rows(db: Database, old: str, new: str) -> None:
    """Move all that the site `old` has to the new id `new`. Call it inside a transaction."""
    names = {"old": old, "new": new}
    _lock(db, old)
    db.execute(
        """INSERT INTO store.sites (id, kind, paused, settings, created_at)
           SELECT :new, kind, paused, settings, created_at FROM store.sites WHERE id = :old""",
        **names,
    )
    for table, column, parent, _ in _references(db):
        if parent == "store.sites":
            db.execute(f"UPDATE {table} SET {column} = :new WHERE {column} = :old", **names)
    db.execute("DELETE FROM store.sites WHERE id = :old", **names)
    db.execute(
        """UPDATE store.sites SET settings = settings || jsonb_build_object('portfolio', CAST(:new AS text))
           WHERE portfolio = :old""",
        **names,
    )
    db.execute(
        """UPDATE store.forecasts SET inputs = jsonb_set(inputs, '{members}',
               (inputs -> 'members') - CAST(:old AS text)
               || jsonb_build_object(CAST(:new AS text), inputs -> 'members' -> CAST(:old AS text)))
           WHERE site_id IN (SELECT id FROM store.sites WHERE kind = 'portfolio')
             AND inputs -> 'members' ? :old""",
        **names,
    )
    db.execute(
        """UPDATE store.dependence SET estimate = jsonb_set(estimate, '{site_ids}', to_jsonb(array_replace(
               ARRAY(SELECT jsonb_array_elements_text(estimate -> 'site_ids')), :old, :new)))
           WHERE estimate -> 'site_ids' ? :old""",
        **names,
    )
    # A mail's key is KIND:SITE:..., and is what keeps it from being sent twice.
    db.execute(
        """UPDATE store.outbox SET key = split_part(key, ':', 1) || ':' || :new
               || substr(key, length(split_part(key, ':', 1) || ':' || :old) + 1)
           WHERE site_id = :new AND split_part(key, ':', 2) = :old""",
        **names,
    )


def _lock(db: Database, site_id: str) -> None:
    """Wait for the jobs that are writing rows of the site, and hold off new ones."""
    db.execute("SELECT FROM store.sites WHERE id = :site FOR UPDATE", site=site_id)


def _leave_portfolio_forecasts(db: Database, site_id: str) -> None:
    """Mark the forecasts that the site was part of. They can no longer be held against the meters."""
    db.execute(
        """WITH marked AS (
               UPDATE store.forecasts SET inputs = inputs #- ARRAY['members', :site] || jsonb_build_object(
                   'removed_members',
                   coalesce(inputs -> 'removed_members', '[]') || to_jsonb(CAST(:site AS text)))
               WHERE site_id IN (SELECT id FROM store.sites WHERE kind = 'portfolio')
                 AND inputs -> 'members' ? :site
               RETURNING site_id, CAST(issue_time AS date) AS day)
           INSERT INTO store.thinned SELECT site_id, range_agg(daterange(day, day + 1)) FROM marked GROUP BY 1
           ON CONFLICT (site_id) DO UPDATE SET issue_days = thinned.issue_days + excluded.issue_days""",
        site=site_id,
    )


def _owned_rows(db: Database) -> Iterator[tuple[str, str]]:
    """Tables and SQL conditions that select the rows of `:site`, each before the rows that it refers to."""
    children = defaultdict(list)
    for reference in _references(db):
        children[reference.parent].append(reference)

    def below(table: str, condition: str) -> Iterator[tuple[str, str]]:
        for child, columns, _, parent_columns in children[table]:
            yield from below(
                child, f"({columns}) IN (SELECT {parent_columns} FROM {table} WHERE {condition})"
            )
        yield table, condition

    return below("store.sites", "id = :site")


def _references(db: Database) -> list[Reference]:
    def names(table: str, numbers: str) -> str:
        return f"""(SELECT string_agg(quote_ident(attname), ', ' ORDER BY array_position({numbers}, attnum))
                    FROM pg_attribute WHERE attrelid = {table} AND attnum = ANY({numbers}))"""

    declared = db.rows(
        f"""SELECT conrelid::regclass::text, {names("conrelid", "conkey")},
                   confrelid::regclass::text, {names("confrelid", "confkey")}
            FROM pg_constraint WHERE contype = 'f' AND connamespace = 'store'::regnamespace
             AND conparentid = 0 AND conrelid <> confrelid ORDER BY conname"""
    )
    return [Reference(*row) for row in (*declared, *UNDECLARED_KEYS)]
