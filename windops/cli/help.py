"""The layout of `--help`: commands grouped by task, each with its whole summary."""

from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Start": ["demo", "site", "up", "down", "serve", "dags"],
    "Load data": [
        *("ingest", "ingest-weather", "ingest-forecast", "ingest-prices", "ingest-contracts"),
        *("outage", "feed", "backfill", "load"),
    ],
    "Forecast": ["run", "pull", "clean", "train", "forecast", "verify"],
    "Read results": ["export", "energy", "ramps", "sql"],
    "Bid and report": ["bid", "settle", "report", "publish", "outbox"],
    "Choose a model": ["models", "model", "backtest", "adopt", "wavelets"],
    "Study a site": ["quality", "curve", "resource"],
    "Look after it": ["status", "alerts", "db"],
}


class GroupedByTask(TyperGroup):
    """The root command. Click's own list is alphabetical, and cuts each summary short."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [
                        (name.ljust(width), summary(self.commands[name]))
                        for name in names
                        if name in self.commands
                    ]
                )


class WholeSummaries(TyperGroup):
    """A group of subcommands, such as `site`, listed with their whole summaries."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary(command)) for name, command in self.commands.items()])


def summary(command: Any) -> str:
    """The first line of a command's help."""
    return str(command.help).strip().partition("\n")[0]


def example(*lines: str) -> str:
    """An epilog that shows these commands. `\\b` keeps Click from wrapping them."""
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)
