"""What benchmarks print: Markdown tables for docs/benchmarks, and notes of progress."""

import sys

import pandas as pd


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def markdown(table: pd.DataFrame) -> str:
    """The table without its index; format numbers first."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
