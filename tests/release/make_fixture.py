"""Write this release's fixture: a small backup with a trained model of every kind, and what it showed.

    python -m tests.release.make_fixture

Run it once for each release. A fixture that has been released is never made again.
"""

import gzip
import json
import os
from contextlib import redirect_stdout, suppress
from importlib.metadata import version
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_LZMA, ZipFile

import pandas as pd

from tests.farm import add_farm, at, measurements, weather, write
from windops.cli import main
from windops.models.registry import FORECASTERS
from windops.store.schema import open_database

DAYS = 45
FIRST_ISSUE, LAST_ISSUE = at(40, 9), at(43, 9)


def windops(*arguments):
    printed = StringIO()
    with redirect_stdout(printed):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            assert not stop.code, (arguments, stop.code)
    return printed.getvalue()


def fill(folder):
    hours = measurements(DAYS)
    for name in FORECASTERS:
        default = name == "blend"
        own = hours if default else hours.drop(columns="wind_speed_ms")
        add_farm(
            windops, folder, own, weather(hours), name, name, "pair" if name in ("blend", "standby") else None
        )
    windops("outage", "add", "blend", "--from", at(44), "--to", at(45), "--limit-mw", 3, "--as-of", at(40))
    windops("curve", "blend", "--as-of", at(40), "--out", folder / "curve.html")
    windops("run", "--as-of", FIRST_ISSUE)
    windops("bid", "blend", "--day", at(41).date(), "--market", "day-ahead", "--as-of", FIRST_ISSUE)
    prices = pd.DataFrame({"time": hours["time"], "price": 50.0, "currency": "EUR"})
    windops("ingest-prices", "day-ahead", write(prices, folder / "prices.csv"))
    windops(
        "ingest-contracts", "blend", write(hours[["time"]].assign(contracted_mw=2), folder / "contracts.csv")
    )
    for step in ("clean", "forecast", "verify"):
        windops(step, "pair", "--as-of", LAST_ISSUE)
    windops("report", "ute", "blend", "--out", folder, "--as-of", LAST_ISSUE, "--send")
    windops("feed", "add", "standby", "folder", "/var/spool/windops")


def views():
    with open_database() as db:
        names = [name for (name,) in db.rows("SELECT viewname FROM pg_views WHERE schemaname = 'public'")]
        return {
            name: {
                "columns": list(db.frame(f"SELECT * FROM {name} LIMIT 0")),
                "rows": db.value(f"SELECT count(*) FROM {name}"),
            }
            for name in sorted(names)
        }


def pack_tighter(source, target):
    """The same entries in half the size, since every release adds one to the repository."""
    with ZipFile(source) as loose, ZipFile(target, "w", ZIP_LZMA) as tight:
        for name in loose.namelist():
            tight.writestr(name, loose.read(name))


def make(stem):
    with TemporaryDirectory() as scratch:
        os.environ.update(WINDOPS_HOME=scratch, WINDOPS_DATABASE_URL="")
        os.chdir(scratch)
        try:
            fill(Path())
            windops("db", "backup", "backup.zip")
            pack_tighter("backup.zip", f"{stem}.zip")
            shown = {"views": views(), "forecast": windops("export", "forecast", "blend")}
            Path(f"{stem}.json.gz").write_bytes(gzip.compress(json.dumps(shown).encode()))
        finally:
            with suppress(AssertionError):
                windops("db", "stop")


if __name__ == "__main__":
    make(Path(__file__).resolve().with_name(version("windops")))
