"""Times given as a date and a number: hours 1 to 24, or a market's periods."""

import pandas as pd

from windops.sources.parsing.stamps import DAY_S
from windops.sources.tables.reader import Table

STEPS_S = (3600, 1800, 900, 600, 300)


def counts_hours_from_one(hours: pd.Series) -> bool:
    """Hour 1 is the one that ends at 01:00, where the day has an hour 24 and no hour 0."""
    numbers = {hour.lstrip("0") for hour in hours.unique() if hour}
    return "24" in numbers and "" not in numbers


def period_step(table: Table, column: str) -> int:
    """From the highest number, which a clock change moves by an hour's worth."""
    highest = max((pd.to_numeric(cells, errors="coerce").max() for cells in table.column(column)), default=0)
    for step_s in STEPS_S:
        if highest * step_s in (DAY_S, DAY_S + 3600):
            return step_s
    raise table.source.fault(
        f"{column!r} does not run through a whole day. Say how long a period is, as in --step 30min."
    )
