"""Dispatch reports and the operator's email."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from windops.settings.base import Settings

BANDS = {
    50: ("q25", "q75"),
    60: ("q20", "q80"),
    70: ("q15", "q85"),
    80: ("q10", "q90"),
    90: ("q05", "q95"),
    98: ("q01", "q99"),
}


class ReportSettings(Settings):
    """Codes, language and layout of reports."""

    language: Literal["en", "pt", "es"] = Field("en", description="Of the operator's report: en, pt or es.")
    ons_code: str | None = Field(None, max_length=64, description="The plant's `id_ons`.")
    dessem_code: int | None = Field(None, ge=1, le=99999, description="The plant's code in DESSEM.")
    dessem_bus: int | None = Field(None, ge=1, le=99999, description="The plant's bus (barra) in DESSEM.")
    ute_code: str | None = Field(None, max_length=64, description="The plant's name or code at UTE.")
    report_band_pct: int = Field(
        80, description="Probability between a report's lower and upper bands: 50, 60, 70, 80, 90 or 98."
    )
    low_wind_share: float = Field(
        0.15, gt=0, lt=1, description="A maintenance window has q75 under this share of capacity."
    )
    report_templates: Path | None = Field(
        None, description="A folder of templates that replace windops's own; see `windops report templates`."
    )

    @property
    def report_band(self) -> tuple[str, str]:
        return BANDS[self.report_band_pct]

    @field_validator("report_band_pct")
    @classmethod
    def _known_band(cls, percent: int) -> int:
        if percent not in BANDS:
            raise ValueError(f"use one of {', '.join(map(str, BANDS))}")
        return percent

    @field_validator("report_templates")
    @classmethod
    def _absolute(cls, folder: Path | None) -> Path | None:
        return folder and folder.expanduser().absolute()
