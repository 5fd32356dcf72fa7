"""A wind farm, or a mast, and all its settings."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, ValidationError, field_validator

from windops.errors import BadInput
from windops.settings.market import MarketSettings
from windops.settings.operations import OperationsSettings
from windops.settings.quality import QualitySettings
from windops.settings.ramps import RampSettings
from windops.settings.reports import ReportSettings
from windops.settings.turbine import TurbineSettings


class Site(
    OperationsSettings, ReportSettings, MarketSettings, RampSettings, QualitySettings, TurbineSettings
):
    """Identity and place. A portfolio is a site too, whose capacity is the sum of its members'."""

    id: str = Field(description="The name used in commands, views and file names.")
    capacity_mw: float = Field(gt=0, description="Installed capacity, until a dated change says otherwise.")
    lat: float = Field(ge=-90, le=90, description="Latitude in degrees north.")
    lon: float = Field(ge=-180, le=180, description="Longitude in degrees east.")
    tz: str = Field("UTC", description="Time zone of reports and deadlines, such as America/Bahia.")
    hub_height_m: float = Field(100, gt=0, le=400, description="Hub height above the ground.")
    portfolio: str | None = Field(None, description="The portfolio that the site belongs to.")
    name: str | None = Field(None, max_length=200, description="The name shown in reports; else the id.")
    note: str | None = Field(None, max_length=2000, description="Free text, shown in the operator's report.")
    model: str | None = Field(
        None, description="The forecaster to train; else the one in use, and `blend` at first."
    )

    @property
    def title(self) -> str:
        return self.name or self.id

    @field_validator("id", "portfolio")
    @classmethod
    def _fit_for_file_names(cls, value: str | None) -> str | None:
        if value is not None and not re.fullmatch(r"\w[\w.-]{0,63}", value):
            raise ValueError("use up to 64 letters, digits, '_', '-' and '.', and put free text in `name`")
        return value

    @field_validator("tz")
    @classmethod
    def _known_zone(cls, value: str) -> str:
        try:
            ZoneInfo(value)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("use an IANA zone, such as America/Montevideo or UTC") from None
        return value


def build_site(settings: Mapping[str, object]) -> Site:
    """Check what a user typed, and name the setting at fault."""
    for key in settings:
        if key not in Site.model_fields:
            close = get_close_matches(key, list(Site.model_fields), n=1)
            hint = f"Did you mean {close[0]}?" if close else "`windops site settings` lists them."
            raise BadInput(f"There is no setting {key!r}. {hint}")
    try:
        return Site.model_validate(settings)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "missing":
            raise BadInput(f"The setting {fault['loc'][0]} is required.") from None
        subject = f"{fault['loc'][0]}={fault['input']!r}" if fault["loc"] else "These settings"
        raise BadInput(f"{subject} cannot be used: {reason}.") from None
