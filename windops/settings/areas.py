"""Names of bidding zones and submarkets, so that a setting matches a price file however each spells them."""

import re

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
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GB": "10YGB----------A",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}
_NAMES = SUBMARKETS | {code: zone for zone, code in ZONE_EICS.items()}
_KNOWN = {*_NAMES.values(), "GER"}  # Nord Pool's name for DE-LU, which its orders need as it is


def area_name(text: str) -> str:
    """The short name of a zone or submarket. One that is not known here stays as written, in capitals."""
    name = text.rpartition("|")[2].strip(" .").upper()  # ENTSO-E writes BZN|DK2
    return _NAMES.get(name, name)


def area_in(heading: str) -> str:
    """The zone or submarket that a column's name mentions, such as `DK2 Price (EUR)`; else empty."""
    if marked := re.search(r"(?:BZN|MBA|CTA|IPA)\|([\w-]+)", heading):
        return marked[1]
    words = re.findall(r"DE-LU|[^\W_]+", heading)
    # In lower case, `at` and `be` are only words.
    names = [area_name(word) for word in words if word.isupper() or len(word) > 2]
    return next((name for name in names if name in _KNOWN), "")
