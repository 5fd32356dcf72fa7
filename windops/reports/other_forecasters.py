"""The section of the operator's report that ranks other forecasters beside windops."""

import pandas as pd

from windops.reports.document import Section
from windops.reports.wording import Wording

DAYS_SCORED = 30


def other_forecasters(words: Wording, scores: pd.DataFrame, titles: dict[str, str]) -> list[Section]:
    """The section that ranks other forecasters, as a list that is empty if none was scored."""
    header = [
        words(key) for key in ("site", "leads", "forecaster", "their_error", "own_error", "ahead", "hours")
    ]
    rows = [
        [
            titles[row.site],
            f"{row.lead_from_h}–{row.lead_to_h} h",
            row.source,
            words.power(row.mae),
            words.power(row.windops_mae),
            row.source if row.mae < row.windops_mae else "windops",
            str(row.hours),
        ]
        for row in scores.itertuples()
    ]
    table = [cells if len(titles) > 1 else cells[1:] for cells in (header, *rows)]
    note = words("other_forecasters_note", days=DAYS_SCORED)
    return [Section(words("other_forecasters"), [note], table=table)] if rows else []
