"""Results as the Markdown tables that docs/benchmarks shows."""

import pandas as pd


def markdown(table: pd.DataFrame) -> str:
    """The table without its index; format numbers first."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
