"""Each of the six readers as a function of a file, short of the database. All give a frame."""

from tempfile import TemporaryFile

import pandas as pd

from tests.sources.measurements.reading import read
from windops.markets.calendar import market_named
from windops.records import Plan
from windops.site import Site
from windops.sources.markets.contracts import read_contracts
from windops.sources.markets.prices import read_prices
from windops.sources.parsing.rows import open_rows
from windops.sources.plans.outage_files import read_outages
from windops.sources.plans.site_list import read_site_list
from windops.sources.tables.options import ReadOptions
from windops.sources.tables.unpack import Source
from windops.sources.weather.columns import WEATHER
from windops.sources.weather.reader import WeatherTable

SITE = Site(id="farm", capacity_mw=50, lat=-9, lon=-40, tz="America/Bahia")


def weather(path, **options):
    with TemporaryFile() as scratch:
        table = WeatherTable(
            open_rows(Source(path, path.name), WEATHER, ReadOptions(**options)), 86400, scratch
        )
        frames = [
            pd.DataFrame({name: grid[0] for name, grid in run.values.items()}).assign(
                issue_time=run.issue_time, time=pd.to_datetime(run.valid_times, utc=True)
            )
            for runs in table.runs("model", pd.Timedelta(0))
            for run in runs
        ]
    return _with_account(pd.concat(frames or [pd.DataFrame()], ignore_index=True), table.describe())


def prices(path, currency=None, **options):
    return _with_account(
        *read_prices(path, market_named("day-ahead"), ReadOptions(**options), None, currency)
    )


def contracts(path, **options):
    return _with_account(*read_contracts(path, ReadOptions(**options), SITE))


def outages(path, **options):
    rows, said = read_outages(path, SITE, Plan(SITE.capacity_mw), ReadOptions(**options), path.name)
    found = [
        (*(getattr(row.restriction, at) for at in ("start", "end", "available_mw")), row.cancelled)
        for row in rows
    ]
    return _with_account(
        pd.DataFrame(found, columns=["start_time", "end_time", "available_mw", "cancelled"]), said
    )


def sites(path, **options):
    rows, said = read_site_list(path, ReadOptions(**options))
    return _with_account(pd.DataFrame(rows.values()), said)


READERS = {
    "measurements": read,
    "weather": weather,
    "prices": prices,
    "contracts": contracts,
    "outages": outages,
    "sites": sites,
}

# A small file for each, with several of the things that it has to work out.
SAMPLES = {
    "measurements": "Parque Serra (UTC-3)\nData;Hora;Aerogerador;Potência (kW);Temp\n"
    + "".join(f"14/03/2024;{hour}:00;T{n};1.{hour}50,5;24,{hour}\n" for hour in (1, 2, 3) for n in (1, 2)),
    "weather": "issue_time,lead_h,member,u100,v100,temperature_2m (K)\n"
    + "".join(f"2024-03-14T00:00Z,{lead},{n},5.{lead},-2.5,29{n}\n" for lead in (0, 1, 2) for n in (0, 1)),
    "prices": "Fecha,Hora,Zona,Precio (€/MWh)\n"
    + "".join(f"2024-03-14,{hour},ES,4{hour}.25\n" for hour in (1, 2, 23, 24)),
    "contracts": "contrato;início;fim;MW médios;tipo\nSol;01/01/2025;31/12/2025;12,5;V\n"
    "Mar;01/03/2025;;2;C\n",
    "outages": "start,end,unavailable_mw,status\n2025-03-14 08:00,2025-03-14 12:00,4.2,approved\n"
    "2025-03-14 10:00,2025-03-16,2.1,active\n2025-04-20,2025-04-21,,rejected\n",
    "sites": "site,name,capacity (kW),lat,lon,tz\nserra,São João,50400,-9.5,-40.25,America/Bahia\n",
}


def _with_account(frame, said):
    frame.attrs = {"said": said}
    return frame
