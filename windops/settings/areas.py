"""Names of bidding zones and submarkets, so that a setting matches a price file however each spells them."""

SUBMARKETS = {
    "SUDESTE": "SE",
    "SUDESTE/CENTRO-OESTE": "SE",
    "SE/CO": "SE",
    "SECO": "SE",
    "SUL": "S",
    "NORDESTE": "NE",
    "NORTE": "N",
}
ZONE_EICS = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}
_NAMES = SUBMARKETS | {code: zone for zone, code in ZONE_EICS.items()}


def area_name(text: str) -> str:
    """The short name of a zone or submarket. One that is not known here stays as written, in capitals."""
    name = text.strip().upper()
    return _NAMES.get(name, name)
