"""The kinds of feed, and reading their settings from what a user typed."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any, NamedTuple

from pydantic import ValidationError

from windops.errors import BadInput
from windops.sources.feeds.deliveries import Delivery, Request
from windops.sources.feeds.settings import FeedSettings

Fetch = Callable[[Any, Request], Iterator[Delivery]]


class Kind(NamedTuple):
    """A kind of feed. Its parts are named by text, so that a pull imports only the libraries it needs."""

    module: str
    settings: str
    fetch: str
    summary: str


KINDS = {
    "folder": Kind("drops", "FolderSettings", "fetch_folder", "Files dropped in a folder."),
    "sftp": Kind("sftp", "SftpSettings", "fetch_sftp", "Files in a folder of an SFTP server."),
    "url": Kind("urls", "UrlSettings", "fetch_url", "Files at an HTTP(S) address, which may hold dates."),
    "ons": Kind("presets", "OnsSettings", "fetch_ons", "A plant in the open data of Brazil's ONS."),
    "ccee": Kind("ccee", "CceeSettings", "fetch_ccee", "The hourly PLD in the open data of Brazil's CCEE."),
    "adme": Kind("presets", "AdmeSettings", "fetch_adme", "A plant in the open data of Uruguay's ADME."),
    "sql": Kind("historian", "SqlSettings", "fetch_sql", "A table or query in an SQL historian."),
    "open-meteo": Kind(
        "open_meteo", "OpenMeteoSettings", "fetch_open_meteo", "Weather models and ensembles."
    ),
    "ecmwf": Kind("grib_servers", "EcmwfSettings", "fetch_runs", "ECMWF's open GRIB2 data."),
    "gfs": Kind("grib_servers", "GfsSettings", "fetch_runs", "NOAA's GFS as GRIB2."),
    "grib": Kind("drops", "GribFolderSettings", "fetch_folder", "GRIB files dropped in a folder."),
}


def settings_class(kind: str) -> type[FeedSettings]:
    """The class of a kind's settings."""
    if kind not in KINDS:
        raise BadInput(f"There is no such kind of feed. Choose one of: {', '.join(KINDS)}.")
    found: type[FeedSettings] = _part(kind, KINDS[kind].settings)
    return found


def fetch(kind: str, settings: FeedSettings, request: Request) -> Iterator[Delivery]:
    """Ask a feed of this kind for its deliveries."""
    function: Fetch = _part(kind, KINDS[kind].fetch)
    return function(settings, request)


def read_words(kind: str, words: Sequence[str]) -> dict[str, Any]:
    """Parse `KEY=VALUE...`, or `--KEY VALUE` as `ingest` has it. The kind's main setting needs no key."""
    main, given = settings_class(kind).main, dict[str, Any]()
    rest = iter(words)
    for word in rest:
        setting = f"{word}={next(rest, '')}" if re.fullmatch(r"--[a-z_-]+", word) else word
        named = re.fullmatch(r"(?s)(?:--)?([a-z][a-z_-]*)=(.*)", setting)
        key, value = (named[1].replace("-", "_"), named[2]) if named else (main, word)
        if key == "map":
            given.setdefault(key, []).append(value)
        elif key in given:
            raise BadInput(f"{key} is given twice. Write each setting as KEY=VALUE, quoted if it has spaces.")
        else:
            given[key] = value
    return given


def build_settings(kind: str, given: Mapping[str, object]) -> FeedSettings:
    """Check a feed's settings. No message repeats a value, which may be a secret in the wrong place."""
    model = settings_class(kind)
    for key in given.keys() - model.model_fields.keys():
        if f"{key}_env" in model.model_fields:
            raise BadInput(f"A secret is never stored. Put it in an environment variable: {key}_env=NAME.")
        close = get_close_matches(key, list(model.model_fields), n=1)
        hint = f"Did you mean {close[0]}?" if close else f"`windops feed kinds {kind}` lists them."
        raise BadInput(f"A feed of the kind {kind} has no setting {key!r}. {hint}")
    try:
        return model.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        if fault["type"] == "missing":
            field = str(fault["loc"][0])
            raise BadInput(f"Give {field}=...: {model.model_fields[field].description}") from None
        subject = f"The setting {fault['loc'][0]}" if fault["loc"] else "These settings"
        raise BadInput(f"{subject} cannot be used: {fault['msg'].removeprefix('Value error, ')}.") from None


def describe_settings(kind: str) -> dict[str, str]:
    """Each `KEY=DEFAULT` and what it means, the main one first."""
    model = settings_class(kind)
    defaults = model.model_construct().model_dump(mode="json")
    lines = {}
    for name in sorted(model.model_fields, key=lambda name: name != model.main):
        default = defaults.get(name)
        text = (
            ",".join(map(str, default)) if isinstance(default, list) else "" if default is None else default
        )
        lines[f"{name}={text}"] = model.model_fields[name].description or ""
    return lines


def _part(kind: str, name: str) -> Any:
    return getattr(import_module(f"{__package__}.{KINDS[kind].module}"), name)
