"""The one vocabulary of time columns, in English, Portuguese, Spanish and other European languages."""

import re
from functools import lru_cache
from typing import NamedTuple

from windops.sources.parsing.names import by_word, words_in
from windops.sources.parsing.units import split_unit


class TimeName(NamedTuple):
    """What a column's name says of it: `Hora fim` is the `hour` of an `end`."""

    event: str = ""  # start, end, issue or valid; empty where the name does not say
    part: str = "time"  # or date, year, month, day, hour, minute, period or zone


# Of two events in one name the first holds, so `valid from` is a start.
_EVENTS = by_word(
    start="start starting from begin beginning inicio inicial desde debut von beginn anfang inizio",
    end="end ending to until finish fim fin final termino hasta ate bis ende he",
    issue="issue issued run init initialization initialisation emissao emision rodada",
    valid="valid target validade",
)
_PARTS = by_word(
    time="timestamp pctimestamp stamp instante ts epoch mtu tiempo horodatage horodate zeitstempel",
    date="date dates data fecha datum dato tarih",
    hour="time hour hours hora horas horario he hr heure heures uhrzeit zeit stunde hhmm hhmmss"
    " ora uur tijd tid godzina czas saat",
    minute="minute minutes min minuto",
    day="day dia dy jour giorno dag",
    month="month mes mo mois monat mese maand",
    year="year ano anio annee jahr anno jaar",
    period="period periodo periode patamar",
)
_OF_A_RUN = ("ref", "reference", "base")  # alone, these name other things
_FILLERS = (
    "and e y et und de da do del of at pc din num unix delivery interval intervalo settlement trading"
    " contract supply imbalance suprimento fornecimento vigencia contrato medicao medicion referencia"
    " forecast local utc gmt cet cest eet eest wet west brt"
)
_WORDS = sorted({*_EVENTS, *_PARTS, *_OF_A_RUN, *_FILLERS.split()}, key=len, reverse=True)
_ZONE_COLUMNS = ("timezone", "tz", "utcoffset", "fuso", "fusohorario", "zonahoraria")

TIME_TARGETS = {  # of --map
    **{part: TimeName(part=part) for part in (*_PARTS.values(), "zone")},
    "start": TimeName("start"),
    "end": TimeName("end"),
    "issue_time": TimeName("issue"),
    "valid_time": TimeName("valid"),
}


@lru_cache(maxsize=20_000)
def time_name(name: str) -> TimeName | None:
    """Read a column's name as part of a time. None unless every word outside brackets is known."""
    bare, unit = split_unit(re.sub(r" #\d+$", "", name))
    written = words_in(re.sub(r"(?i)(utc|gmt)[-+\d:]+", r"\1", bare))
    if "".join(written) in _ZONE_COLUMNS:
        return TimeName(part="zone")
    split = [[word] if word in _WORDS else _run_together(word) for word in written]
    if not all(split) or re.fullmatch(r"(?i)[kmg]wh?|%|m/s", unit):
        return None
    words = [word for each in split for word in each]
    event = next((event for word, event in _EVENTS.items() if word in words), "")
    parts = {_PARTS[word] for word in words if word in _PARTS}
    if not event and parts and set(words) & set(_OF_A_RUN):
        event = "issue"
    if not parts:
        return TimeName(event) if event else None
    if "time" in parts or ("hour" in parts and parts & {"date", "day"}):
        return TimeName(event)
    return TimeName(event, next(part for part in _PARTS.values() if part in parts))


def marks_end(name: str) -> bool:
    """Whether a name such as `Hour ending` or `Timestamp (end of interval)` says that its times are ends."""
    named, words = time_name(name), set(words_in(name))
    ending = (named and named.event == "end") or words & {"ending", "end", "fim", "fin", "final"}
    return bool(ending) and not words & {"start", "inicio"}


def _run_together(text: str, inside: bool = False) -> list[str]:
    """Split `datadeinicio` into known words, or give none. Short words fit by chance, so only links count."""
    for word in _WORDS if len(text) < 40 else ():
        if text.startswith(word) and (len(word) > 2 or (inside and word in ("de", "e", "y", "to", "at"))):
            if text == word:
                return [word] * (word not in ("e", "y", "de"))
            if rest := _run_together(text[len(word) :], inside=True):
                return [word, *rest]
    return []
