"""Who is told, by when, and what counts as late."""

import re
from datetime import time, timedelta

from pydantic import Field, field_validator

from windops.settings.base import Duration, Settings, TextList

MARKETS = ("day-ahead", "ccee")
REPORTS = ("ons", "ute", "operator")
USUAL_DEADLINE = "operator@08:00"


def check_address(address: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[a-z0-9]([a-z0-9.-]*[a-z0-9])?", address, re.A | re.I):
        raise ValueError(f"{address!r} is not a plain address, such as ops@example.org")
    return address


class OperationsSettings(Settings):
    """Recipients, deadlines and alerts."""

    recipients: TextList = Field((), description="Addresses that get the site's reports, between commas.")
    alert_recipients: TextList = Field((), description="Addresses that get its alerts; else `recipients`.")
    deadlines: TextList = Field(
        (),
        description="What is due each day, in the site's zone, such as day-ahead@12:00,operator@08:00. Also"
        f" ccee, ons and ute. A site with recipients and no deadlines has {USUAL_DEADLINE}.",
    )
    deadline_lead: Duration = Field(
        timedelta(hours=2),
        ge=timedelta(hours=1),
        le=timedelta(hours=12),
        description="How long before a deadline its bid or report is made.",
    )
    forecast_due_after: Duration = Field(
        timedelta(minutes=30),
        gt=timedelta(0),
        description="How long after the full hour its forecast is due. A scheduled one is `late` after that.",
    )
    measurements_silent_after: Duration = Field(
        timedelta(hours=3), gt=timedelta(0), description="Alert when the newest measurement is this old."
    )
    weather_silent_after: Duration = Field(
        timedelta(hours=24), gt=timedelta(0), description="Alert when the newest weather run is this old."
    )
    lowest_skill: float = Field(
        0, le=1, description="Alert when the week's skill over climatology, up to 48 h ahead, is below this."
    )
    largest_skill_drop: float = Field(
        0.25, gt=0, description="Alert when that skill is this far below its value in the four weeks before."
    )

    @property
    def daily_deadlines(self) -> list[tuple[str, time]]:
        """Each product with its local time."""
        entries = self.deadlines or ((USUAL_DEADLINE,) if self.recipients else ())
        return [(product, time.fromisoformat(at)) for product, at in (each.split("@") for each in entries)]

    @field_validator("recipients", "alert_recipients")
    @classmethod
    def _plain_addresses(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        parts = (part.strip() for entry in entries for part in entry.split(";"))
        return tuple(dict.fromkeys(check_address(part) for part in parts if part))

    @field_validator("deadlines")
    @classmethod
    def _products_at_times(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        tidied = []
        for entry in entries:
            found = re.fullmatch(r"([a-z-]+) *[@= ] *([01]?[0-9]|2[0-3]):([0-5][0-9])", entry.lower())
            if not found or found[1] not in MARKETS + REPORTS:
                raise ValueError(f"write each like ons@10:00, naming one of {', '.join(MARKETS + REPORTS)}")
            tidied.append(f"{found[1]}@{found[2]:0>2}:{found[3]}")
        return tuple(dict.fromkeys(tidied))
