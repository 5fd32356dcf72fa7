"""windops from Python, for notebooks and scripts.

    from windops.api import open_store

    with open_store() as store:
        store.run("haute-borne", as_of="2015-12-21T09:00Z")
        table = store.forecast("haute-borne")

This module is the public Python interface; the rest of the package may change between releases.
"""

from datetime import datetime
from pathlib import Path
from typing import Literal, Self

import pandas as pd
from pydantic import SecretStr

from windops.clock import clock_at
from windops.environment import environment
from windops.errors import BadInput, WindopsError
from windops.forecast import Variable
from windops.jobs import listings
from windops.jobs.forecasting.export import export_curtailment_risk, export_forecast, export_hourly
from windops.store.connection import Database
from windops.store.schema import open_database
from windops.times import parse_time, utc

__all__ = ["Store", "WindopsError", "open_store"]


class Store:
    """Frames have the columns of the view of the same name. A time without a zone is UTC."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def sites(self) -> pd.DataFrame:
        return listings.sites(self._db)

    def forecast(
        self,
        site: str,
        variable: Variable = "power_mw",
        as_of: str | datetime | None = None,
    ) -> pd.DataFrame:
        """The 168 hours of the newest forecast, or of the newest that was known at `as_of`."""
        return export_forecast(self._db, site, variable, _moment(as_of))

    def curtailment_risk(self, site: str, as_of: str | datetime | None = None) -> pd.DataFrame:
        """The probability of a cut and the expected loss in each hour of that same forecast."""
        return export_curtailment_risk(self._db, site, _moment(as_of))

    def hourly(self, site: str) -> pd.DataFrame:
        """The site's whole checked and filled history."""
        return export_hourly(self._db, site)

    def sql(self, query: str) -> pd.DataFrame:
        """One read-only query on the views."""
        return pd.concat(listings.query(self._db, query), ignore_index=True)

    def run(
        self,
        *sites: str,
        job: Literal["run", "pull", "clean", "train", "forecast", "verify"] = "run",
        as_of: str | datetime | None = None,
    ) -> pd.DataFrame:
        """The main job or one step of it, on these sites or all that are not paused.

        One site's failure stops no other and raises nothing: look at `ok` and `message` in the result.
        """
        from windops.jobs.run import STEPS, run, run_step

        if job == "run":
            outcomes = run(self._db, sites, None if as_of is None else clock_at(as_of))
        elif job == "pull" or job in STEPS:
            outcomes = run_step(self._db, job, sites, clock_at(as_of))
        else:
            raise BadInput(f"There is no job {job!r}. Choose run, pull, {', '.join(STEPS)}.")
        return pd.DataFrame([outcome[:4] for outcome in outcomes], columns=["site", "job", "ok", "message"])


def _moment(as_of: str | datetime | None) -> pd.Timestamp | None:
    return parse_time(as_of, "as_of") if isinstance(as_of, str) else as_of and utc(as_of)


def open_store(home: str | Path | None = None, database_url: str | None = None) -> Store:
    """Open the commands' own store, the embedded one under `home`, or the server at `database_url`."""
    settings = environment()
    if home is not None:
        settings = settings.model_copy(
            update={"home": Path(home).expanduser().resolve(), "database_url": None}
        )
    if database_url is not None:
        settings = settings.model_copy(update={"database_url": SecretStr(database_url)})
    return Store(open_database(settings))
