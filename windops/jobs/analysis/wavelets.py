"""`windops wavelets`: which mother wavelet suits a site."""

from collections.abc import Sequence

import pandas as pd

from windops.clock import Clock
from windops.errors import BadInput
from windops.evaluation.wavelet_ranking import rank_wavelets
from windops.jobs.forecasting.train import training_inputs
from windops.jobs.inputs.workspace import Workspace
from windops.models.history import Target
from windops.models.protocol import TrainingData
from windops.models.published.wavelet_networks.wavelets import MOTHER_WAVELETS, OFF, check_wavelet
from windops.models.registry import FORECASTERS, forecaster_class, parse_spec
from windops.models.site_model import trained_on_by
from windops.progress import track
from windops.store.connection import Database
from windops.store.facts.sites import load_farm

TARGETS: dict[str, Target] = {"wind_speed_ms": "wind_speed_ms", "power_mw": "power_share"}


def compare_wavelets(
    db: Database, site_id: str, clock: Clock, spec: str, variable: str | None, wavelets: Sequence[str]
) -> pd.DataFrame:
    """Errors are in the variable's unit. It is wind speed, as published, unless the site measures none."""
    name, options = parse_spec(spec)
    _check(name, variable, wavelets)
    if "wavelet" in options:
        raise BadInput("Leave wavelet= out of --model, and name the wavelets to compare with --wavelet.")
    site = load_farm(db, site_id)
    history, truth = trained_on_by(*training_inputs(Workspace(db, clock), site), clock.as_of)
    variable = variable or ("wind_speed_ms" if truth["wind_speed_ms"].count() else "power_mw")
    training = TrainingData(history, TARGETS[variable], truth[TARGETS[variable]], clock.as_of, options)
    names = list(dict.fromkeys([*(wavelets or MOTHER_WAVELETS), OFF]))
    method = forecaster_class(name).method  # type: ignore[attr-defined]
    table = rank_wavelets(method, training, track(names, f"{site.id}: wavelets", len(names)))
    table[table.filter(like="rmse").columns] *= site.capacity_mw if variable == "power_mw" else 1
    table.insert(0, "variable", variable)
    return table.round(5)


def _check(model: str, variable: str | None, wavelets: Sequence[str]) -> None:
    networks = [name for name in FORECASTERS if name.startswith("wavelet-")]
    if model not in networks:
        raise BadInput(f"--model {model} has no mother wavelet. Choose one of: {', '.join(networks)}.")
    if variable not in (None, *TARGETS):
        raise BadInput(f"--variable must be {' or '.join(TARGETS)}.")
    for wavelet in wavelets:
        try:
            check_wavelet(wavelet)
        except ValueError as error:
            raise BadInput(f"--wavelet {wavelet!r} is unknown: {error}.") from None
