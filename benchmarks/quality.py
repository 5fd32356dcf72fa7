"""Quality control and gap filling on real files, loaded as `windops ingest` loads them.

python -m benchmarks.quality --data DIR [mast] [holes] [losses] [caps] [speed]
"""

import argparse
import re
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

from benchmarks.quality_caps import caps_table
from benchmarks.quality_holes import holes_table
from benchmarks.tables import markdown
from windops import demo
from windops.clock import Clock, now
from windops.environment import Environment
from windops.jobs.inputs.workspace import Workspace
from windops.jobs.intake.clean import clean_site
from windops.jobs.intake.ingest import ingest_file
from windops.jobs.intake.sites import add_site
from windops.quality.causal import causal_hours
from windops.quality.checks.checked_hours import DIRECTION, SPEED, check_hours
from windops.quality.clean import lost_by_reason
from windops.quality.flags import Flag, is_fault
from windops.records import Plan, Readings
from windops.site import Site
from windops.sources.tables.options import ReadOptions
from windops.store.connection import Database
from windops.store.embedded import server
from windops.store.facts.plan import load_plan
from windops.store.facts.readings import load_readings
from windops.store.facts.sites import find_site, load_site
from windops.store.results.hourly import read_hourly
from windops.store.schema import open_database
from windops.times import DAY, HOUR, parse_time


def loaded(
    db: Database, site_id: str, path: Path, capacity_mw: float, **options: str
) -> tuple[Site, Readings]:
    if find_site(db, site_id) is None:
        add_site(db, {"id": site_id, "capacity_mw": capacity_mw, "lat": 0, "lon": 0, "hub_height_m": 80})
        ingest_file(db, load_site(db, site_id), path, ReadOptions(**options))
    return load_site(db, site_id), load_readings(db, site_id, now())


def haute_borne(db: Database, data: Path) -> tuple[Site, Readings]:
    return loaded(db, "haute-borne", data / "la-haute-borne/la-haute-borne-data-2014-2015.csv.gz", 8.2)


def mast(db: Database, data: Path) -> pd.DataFrame:
    """Flags against the publisher's log. An hour is in the log if any part of it is."""
    site, readings = loaded(db, "mast", data / "met-mast/demo_data.csv.gz", 1, tz="UTC")
    log, rows = pd.read_csv(data / "met-mast/demo_cleaning_file.csv"), []
    for hindsight in (True, False):
        found = check_hours(site, readings, Plan(1), hindsight)
        hours, names, flags = found.grid.index, [], []
        for variable, prefix in ((SPEED, "Spd"), (DIRECTION, "Dir")):
            for sensor, each in found.instruments[variable].items():
                names.append(f"{prefix}{sensor.height_m:g}m{sensor.name}")
                flags.append(each.flags)
        measured, faulty = np.array(flags) != Flag.MISSING, is_fault(np.array(flags))
        logged = {reason: np.zeros_like(faulty) for reason in log["Reason"]}
        for sensor, start, stop, reason in log.itertuples(index=False):
            named = [sensor == "All" or re.match(sensor, name) is not None for name in names]
            logged[reason] |= np.outer(
                named, (hours > parse_time(start) - HOUR) & (hours <= parse_time(stop))
            )
        other = measured & ~np.any(list(logged.values()), axis=0)
        shares = {
            "Failed sensors": faulty[measured & logged["Invalid"]],
            "Icing": faulty[measured & logged["Icing"] & ~logged["Invalid"]],
            "Other sensor-hours": faulty[other],
            "Other hours, on any sensor": (faulty & other).any(axis=0)[other.any(axis=0)],
        }
        texts = {name: f"{100 * each.mean():.2f} % of {len(each):,}" for name, each in shares.items()}
        rows.append({"Flagged": "with hindsight" if hindsight else "live"} | texts)
    return pd.DataFrame(rows)


def holes(db: Database, data: Path) -> pd.DataFrame:
    return holes_table(*haute_borne(db, data), data)


def losses(db: Database, data: Path) -> pd.DataFrame:
    """The stored table's lost energy against the file's own figures, in all and by reason."""
    path, rows = data / "ons/RESTRICAO_COFF_EOLICA_2025_05_sample.csv.gz", []
    for code, steps in pd.read_csv(path, sep=";").groupby("id_ons"):
        capacity_mw = steps[["val_disponibilidade", "val_geracao"]].max(axis=None)
        site, readings = loaded(db, code, path, capacity_mw, plant=code)
        clean_site(Workspace(db, Clock(now(), "live")), site)
        limited = steps[steps["val_geracaolimitada"].notna()]
        in_file = (limited["val_geracaoreferencia"] - limited["val_geracao"]).clip(lower=0) / 2
        stored_mwh = read_hourly(db, code)["lost_mwh"].sum()
        by_reason = lost_by_reason(site, readings, load_plan(db, site, now())).sum()
        worst_mwh = (
            by_reason.sub(in_file.groupby(limited["cod_razaorestricao"]).sum(), fill_value=0).abs().max()
        )
        figures = {"File, MWh": in_file.sum(), "windops, MWh": stored_mwh, "Worst error by reason": worst_mwh}
        rows.append({"Complex": code} | {name: f"{value:,.3f}" for name, value in figures.items()})
    return pd.DataFrame(rows)


def caps(db: Database, data: Path) -> pd.DataFrame:
    return caps_table(data)


def speed(db: Database, data: Path) -> pd.DataFrame:
    """CPU time in this process for one new hour, at 14 moments spread over a week."""
    extract = Path(demo.__file__).with_name("measurements.csv.gz")
    sites = {
        "hourly, one meter": loaded(db, "extract", extract, 8.2),
        "10-minute, 4 turbines": haute_borne(db, data),
    }
    rows = []
    for name, (site, _) in sites.items():
        for start in map(parse_time, ("2014-03-01", "2015-12-01")):
            spent_ms = [_hourly_work_ms(db, site, start + 13 * number * HOUR) for number in range(14)]
            checks_ms, history_ms, clean_ms = np.mean(spent_ms, axis=0)
            rows.append(
                {
                    "Readings": name,
                    "History": f"{(start - parse_time('2014-01-01')).days} days",
                    "Checks, ms": f"{checks_ms:.0f}",
                    "With loading, ms": f"{history_ms:.0f}",
                    "`clean`, ms": f"{clean_ms:.0f}",
                    "`clean` / loading and checks": f"{clean_ms / history_ms:.1f}",
                }
            )
    return pd.DataFrame(rows)


def _hourly_work_ms(db: Database, site: Site, as_of: pd.Timestamp) -> np.ndarray:
    clean_site(Workspace(db, Clock(as_of - HOUR, "replay")), site)
    space = Workspace(db, Clock(as_of, "replay"))
    readings, moments_s = load_readings(db, site.id, as_of, as_of - 32 * DAY), [process_time()]
    causal_hours(site, readings, Plan(site.capacity_mw))
    moments_s.append(process_time())
    space.own_history(site)
    moments_s.append(process_time())
    clean_site(space, site)
    return 1000 * np.diff([*moments_s, process_time()])


def main() -> None:
    parts = {part.__name__: part for part in (mast, holes, losses, caps, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        try:
            with open_database(Environment(home=Path(home), database_url=None)) as db:
                for name in arguments.parts or parts:
                    print(f"{name}\n\n{markdown(parts[name](db, arguments.data))}\n", flush=True)
        finally:
            server.stop(Path(home))


if __name__ == "__main__":
    main()
