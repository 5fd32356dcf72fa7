"""Adding, trying and removing feeds."""

import os
import re
from collections.abc import Iterator, Sequence

from windops.clock import clock_at
from windops.errors import BadInput, NotFound
from windops.jobs.intake.account import rolled_back
from windops.jobs.intake.feed_fetching import fetch_by_site
from windops.jobs.intake.feed_intake import Intake, take
from windops.site import Site
from windops.sources.feeds.kinds import build_settings, read_words
from windops.store.connection import Database
from windops.store.facts.feeds import Feed, delete_feed, load_feeds, save_feed
from windops.store.facts.sites import load_farm


def add_feed(
    db: Database,
    site_id: str,
    kind: str,
    words: Sequence[str],
    name: str | None = None,
    replace: bool = False,
) -> str:
    """Check and store its settings. The source is not contacted."""
    site = load_farm(db, site_id)
    settings, name = build_settings(kind, read_words(kind, words)), name or kind
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise BadInput("--name cannot be used. Give up to 64 letters, digits, '_', '-' and '.'.")
    given = settings.model_dump(mode="json", exclude_unset=True)
    old = next((feed for feed in load_feeds(db, [site.id]) if feed.name == name), None)
    if old and (old.kind, old.settings) == (kind, given):
        return f"{site.id} has this feed already."
    if old and not replace:
        raise BadInput(
            f"{site.id} has a feed named {name}. Give --name for another, or --replace to change it."
        )
    save_feed(db, site.id, name, kind, settings.holds, given)
    unset = [variable for variable in settings.variables() if not os.environ.get(variable)]
    warning = f" It needs {', '.join(unset)} in the environment." if unset else ""
    return (
        f"{'Changed' if old else 'Added'} {name}.{warning} Try it with `windops feed test {site.id} {name}`."
    )


def remove_feed(db: Database, site_id: str, name: str) -> None:
    site = load_farm(db, site_id)
    delete_feed(db, _chosen(db, site, name)[0].id)


def try_feeds(db: Database, site_id: str, name: str | None = None) -> Iterator[tuple[str, Intake]]:
    """Fetch and read as a pull does, even if nothing is new, and store nothing."""
    site = load_farm(db, site_id)
    for _, fetches in fetch_by_site(db, [site], _chosen(db, site, name), clock_at(), "test"):
        for fetch in fetches:
            with rolled_back(db):
                intake = take(db, fetch)
            yield fetch.feed.name, intake


def _chosen(db: Database, site: Site, name: str | None) -> list[Feed]:
    feeds = load_feeds(db, [site.id])
    if not feeds:
        raise NotFound(f"{site.id} has no feed. Add one with `windops feed add {site.id} KIND`.")
    if chosen := [feed for feed in feeds if name in (None, feed.name)]:
        return chosen
    raise NotFound(f"{site.id} has no feed {name!r}. It has: {', '.join(feed.name for feed in feeds)}.")
