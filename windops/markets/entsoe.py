"""A day-ahead bid as an ENTSO-E schedule (IEC 62325-451-2, version 5.2): quantities, and no prices."""

from hashlib import sha256
from typing import Any

import pandas as pd
from lxml import etree

from windops.markets.bid import Bid
from windops.settings.areas import ZONE_EICS
from windops.site import Site
from windops.times import iso

NAMESPACE = "urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2"
UNSET_EIC = "NOT-SET---------"
LONGEST_SITE_ID = 35  # leaves room for the day in an mRID of 60 characters


def schedule_document(bid: Bid, site: Site, created: pd.Timestamp) -> tuple[str, list[str]]:
    """The XML, and warnings about the codes that are not set."""
    codes = {
        "eic_party": site.eic_party,
        "eic_operator": site.eic_operator,
        "eic_area": site.eic_area or ZONE_EICS.get(site.price_area or ""),
    }
    party, operator, area = (code or UNSET_EIC for code in codes.values())
    name, edges = _short_name(site.id), bid.edges
    root = etree.Element(f"{{{NAMESPACE}}}Schedule_MarketDocument", nsmap={None: NAMESPACE})
    _add(root, "mRID", f"{name}-{bid.day:%Y%m%d}")
    _add(root, "revisionNumber", min(bid.revision, 999))
    _add(root, "type", "A01")  # balance responsible schedule
    _add(root, "process.processType", "A01")  # day ahead
    _add(root, "process.classificationType", "A01")  # detail
    _add_eic(root, "sender_MarketParticipant.mRID", party)
    _add(root, "sender_MarketParticipant.marketRole.type", "A08")  # balance responsible party
    _add_eic(root, "receiver_MarketParticipant.mRID", operator)
    _add(root, "receiver_MarketParticipant.marketRole.type", "A04")  # system operator
    _add(root, "createdDateTime", iso(created))
    _add_interval(root, "schedule_Time_Period.timeInterval", edges)
    _add_eic(root, "domain.mRID", area)
    series = _add(root, "TimeSeries")
    _add(series, "mRID", name)
    _add(series, "version", min(bid.revision, 999))
    _add(series, "businessType", "A01")  # production
    _add(series, "product", "8716867000016")  # active power
    _add(series, "objectAggregation", "A03")  # party
    _add_eic(series, "in_Domain.mRID", area)
    _add_eic(series, "in_MarketParticipant.mRID", party)
    _add(series, "measurement_Unit.name", "MAW")
    _add(series, "curveType", "A01")  # every position is listed
    period = _add(series, "Period")
    _add_interval(period, "timeInterval", edges)
    _add(period, "resolution", f"PT{(edges[1] - edges[0]).seconds // 60}M")
    for position, volume_mw in enumerate(bid.periods["volume_mw"], 1):
        point = _add(period, "Point")
        _add(point, "position", position)
        _add(point, "quantity", volume_mw)
    text = etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True).decode()
    unset = " ".join(f"{key}=CODE" for key, code in codes.items() if not code)
    return text, [
        f"The schedule has placeholders. Run `windops site set {site.id} {unset}`."
    ] if unset else []


def _short_name(site_id: str) -> str:
    if len(site_id) <= LONGEST_SITE_ID:
        return site_id
    return f"{site_id[: LONGEST_SITE_ID - 9]}-{sha256(site_id.encode()).hexdigest()[:8]}"


def _add(parent: Any, name: str, text: object = None) -> Any:
    element = etree.SubElement(parent, f"{{{NAMESPACE}}}{name}")
    element.text = None if text is None else str(text)
    return element


def _add_eic(parent: Any, name: str, code: str) -> None:
    _add(parent, name, code).set("codingScheme", "A01")


def _add_interval(parent: Any, name: str, edges: pd.DatetimeIndex) -> None:
    interval = _add(parent, name)
    _add(interval, "start", f"{edges[0]:%Y-%m-%dT%H:%MZ}")
    _add(interval, "end", f"{edges[-1]:%Y-%m-%dT%H:%MZ}")
