"""Records for DESSEM's renovaveis.dat."""

import unicodedata
from collections.abc import Sequence
from itertools import count

import pandas as pd

from windops.site import Site

CONSTRAINED_OFF = 1  # DESSEM may cut the plant, as it may the wind plants of ONS's own decks


def renovaveis(plants: Sequence[tuple[Site, pd.DataFrame]]) -> bytes:
    """Write renovaveis.dat from half-hour steps. A plant with no `dessem_code` gets the lowest free one."""
    taken = {site.dessem_code for site, _ in plants}
    free = (number for number in count(1) if number not in taken)
    coded = [(site.dessem_code or next(free), site, steps) for site, steps in plants]
    lines = [
        "& Previsao do windops (q50), em MW, por meia hora",
        *(
            f"EOLICA ;{code:5d} ;{_name(site):40} ;{_mw(_largest_mw(site, steps))} ;1.0 ;{CONSTRAINED_OFF};"
            for code, site, steps in coded
        ),
        *(f"EOLICABARRA ;{code:5d} ;{site.dessem_bus:05d} ;" for code, site, _ in coded if site.dessem_bus),
        *(f"EOLICASUBM ;{code:5d} ;{site.submarket:2} ;" for code, site, _ in coded if site.submarket),
        *(
            f"EOLICA-GERACAO ;{code:5d} ;{_instant(row.start)} ;{_instant(row.end)} ;{_mw(row.q50)} ;"
            for code, _, steps in coded
            for row in steps.itertuples()
        ),
    ]
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")


def _largest_mw(site: Site, steps: pd.DataFrame) -> float:
    return float(max(site.capacity_mw, steps["available_mw"].max()))


def _name(site: Site) -> str:
    """The plant's name, without accents, and without the separators and line breaks of the format."""
    plain = unicodedata.normalize("NFKD", site.title).encode("ascii", "ignore").decode()
    return " ".join("".join(c if c.isprintable() and c != ";" else " " for c in plain).split())[:40]


def _instant(time: pd.Timestamp) -> str:
    return f"{time.day:2d} ;{time.hour:2d} ;{time.minute // 30:1d}"


def _mw(value: float) -> str:
    return f"{value:10.3f}"
