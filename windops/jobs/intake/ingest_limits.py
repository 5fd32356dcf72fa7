"""Keeping the spells of curtailment that a grid operator's file reports, each with its reason code."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windops.records import Restriction
from windops.sources.measurements.intervals import Batch
from windops.store.connection import Database
from windops.store.facts.files import note_reported, reported_limits
from windops.store.facts.plan import add_restrictions, cancel_restriction
from windops.store.facts.reading_writer import KnownAtRule


def store_limits(db: Database, site_id: str, batch: Batch, known_at_rule: KnownAtRule) -> None:
    """A spell is history once it has ended. One that a revised file changes is replaced on arrival."""
    spells = _spells(batch)
    period = _moment(batch.start_s[0]), _moment(batch.start_s[-1] + batch.step_s[-1])
    standing = reported_limits(db, site_id, *period)
    withdrawn = list(standing.keys() - set(spells))
    for spell in withdrawn:
        cancel_restriction(db, site_id, standing[spell], known_at_rule.arrival)
    known_at = [
        known_at_rule.arrival
        if known_at_rule.live or _overlaps(spell, withdrawn)
        else spell.end + known_at_rule.delay
        for spell in spells
    ]
    note_reported(db, add_restrictions(db, site_id, spells, known_at))


def _spells(batch: Batch) -> list[Restriction]:
    """Steps that follow one another with the same cap and reason make one spell."""
    if batch.reasons is None or "limit_mw" not in batch.values:
        return []
    capped = batch.values["limit_mw"] >= 0
    limit_mw, reason, start_s = batch.values["limit_mw"][capped], batch.reasons[capped], batch.start_s[capped]
    end_s = start_s + batch.step_s[capped]
    breaks = (start_s[1:] != end_s[:-1]) | (limit_mw[1:] != limit_mw[:-1]) | (reason[1:] != reason[:-1])
    return [
        Restriction(
            _moment(start_s[s[0]]), _moment(end_s[s[-1]]), None, float(limit_mw[s[0]]), str(reason[s[0]])
        )
        for s in np.split(np.arange(len(start_s)), np.flatnonzero(breaks) + 1)
        if len(s)
    ]


def _overlaps(spell: Restriction, others: Sequence[Restriction]) -> bool:
    return any(other.start < spell.end and spell.start < other.end for other in others)


def _moment(seconds: int) -> pd.Timestamp:
    return pd.Timestamp(int(seconds), unit="s", tz="UTC").as_unit("us")
