"""Which members and which inputs matter in each band of leads."""

from collections.abc import Iterator, Sequence

import numpy as np

from windops.models.features.issue_batch import LeadRows
from windops.models.forecasters.learner import RowModel
from windops.records import LEAD_BANDS_H, Floats

ROWS_PER_BAND = 200


def explain_members(names: Sequence[str], shares: Floats, lead_h: np.ndarray) -> list[dict[str, object]]:
    """Each member's mean weight in each band of leads, from `shares` as (row, member)."""
    return [
        entry
        for band, chosen in _bands(lead_h)
        for entry in _entries("member", names, shares[chosen].mean(axis=0), band)
    ]


def explain_inputs(
    model: RowModel, names: Sequence[str], rows: Floats, lead_rows: LeadRows
) -> list[dict[str, object]]:
    """Shuffle each group of inputs among the rows of a band, and see how far the quantiles move."""
    group_of = np.array([name.rpartition("/")[0] for name in names])
    groups, random, entries = list(dict.fromkeys(group_of.tolist())), np.random.default_rng(0), []
    for band, chosen in _bands(lead_rows.lead_h):
        sample = random.permutation(chosen)[:ROWS_PER_BAND]
        own, others, gap_h = rows[sample], np.roll(rows[sample], 1, axis=0), lead_rows.gap_h[sample]
        usual = model.quantiles(own, gap_h)
        moved = [
            np.abs(model.quantiles(np.where(group_of == g, others, own), gap_h) - usual).mean()
            for g in groups
        ]
        entries += _entries("input", groups, np.array(moved), band)
    return entries


def _bands(lead_h: np.ndarray) -> Iterator[tuple[tuple[int, int], np.ndarray]]:
    for first, last in LEAD_BANDS_H:
        if len(chosen := np.flatnonzero((lead_h >= first) & (lead_h <= last))):
            yield (first, last), chosen


def _entries(
    kind: str, names: Sequence[str], sizes: Floats, band: tuple[int, int]
) -> list[dict[str, object]]:
    shares = sizes / max(sizes.sum(), 1e-12)
    return [
        {
            "kind": kind,
            "name": name,
            "lead_from_h": band[0],
            "lead_to_h": band[1],
            "share": round(float(share), 4),
        }
        for name, share in zip(names, shares, strict=True)
    ]
