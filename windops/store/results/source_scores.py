"""Daily scores of other forecasters beside windops's."""

from datetime import date

import pandas as pd

from windops.clock import Clock
from windops.evaluation.source_scores import FIGURES
from windops.store.connection import Database
from windops.store.facts.loads import not_undone


def save_source_scores(
    db: Database, site_id: str, scores: pd.DataFrame, first_day: date, last_day: date, clock: Clock
) -> None:
    """Make `scores` the site's rows of those days. A row whose figures have not changed is left alone.

    Where a day's forecasts have been thinned, the scores from before stand, unless the source was undone.
    """
    thinned = "store.was_thinned(old.site_id, old.day, old.lead_from_h, old.lead_to_h)"
    columns = ", ".join(scores.columns)
    old, new = (", ".join(f"{table}.{name}" for name in FIGURES) for table in ("old", "excluded"))
    db.execute(
        f"""WITH fresh AS (
                     SELECT * FROM json_populate_recordset(NULL::store.source_scores, CAST(:rows AS json))),
                 gone AS (
                     DELETE FROM store.source_scores old
                     WHERE site_id = :site AND day BETWEEN :first AND :last
                       AND NOT ({thinned} AND source IN (
                           SELECT source FROM store.external_runs WHERE site_id = :site AND {not_undone()}))
                       AND (source, day, lead_from_h) NOT IN (SELECT source, day, lead_from_h FROM fresh))
            INSERT INTO store.source_scores AS old (site_id, {columns}, known_at, mode)
            SELECT :site, {columns}, :as_of, :mode FROM fresh
            ON CONFLICT (site_id, day, source, lead_from_h) DO UPDATE
            SET ({", ".join(FIGURES)}, known_at, mode, created_at) = ({new}, :as_of, excluded.mode, now())
            WHERE ({old}) IS DISTINCT FROM ({new}) AND (excluded.hours > old.hours OR NOT {thinned})""",
        site=site_id,
        rows=scores.to_json(orient="records"),
        first=first_day,
        last=last_day,
        as_of=clock.as_of,
        mode=clock.mode,
    )


def pooled_source_scores(db: Database, site_ids: list[str], first_day: date, last_day: date) -> pd.DataFrame:
    """`hours`, and both sides' `mae` and `coverage`, over those days, by `site`, `source` and band."""
    return db.frame(
        """SELECT site_id AS site, source, lead_from_h, lead_to_h, sum(hours) AS hours,
                  sum(mae * hours) / sum(hours) AS mae, sum(windops_mae * hours) / sum(hours) AS windops_mae,
                  sum(coverage * hours) / sum(hours) FILTER (WHERE coverage IS NOT NULL) AS coverage,
                  sum(windops_coverage * hours) / sum(hours) AS windops_coverage
           FROM store.source_scores WHERE site_id = ANY(:sites) AND day BETWEEN :first AND :last
           GROUP BY 1, 2, 3, 4 ORDER BY site, lead_from_h, mae, source""",
        sites=site_ids,
        first=first_day,
        last=last_day,
    )
