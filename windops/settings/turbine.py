"""The site's turbines and their power curve."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from windops.settings.base import Settings

FASTEST_CUT_OUT_MS = 45.0


class TurbineSettings(Settings):
    """The site's turbines and their power curve."""

    turbine_curve: str | None = Field(
        None,
        description="The maker's curve: a file of speed and power, or pairs like 3:0,8:900,12:2000,25:2000. "
        "Speeds are in m/s and power in any unit.",
    )
    turbine_rated_kw: float | None = Field(
        None, gt=0, description="Rated power of one turbine. With rotor_diameter_m it stands in for a curve."
    )
    rotor_diameter_m: float | None = Field(None, gt=0, le=400, description="Rotor diameter of one turbine.")
    cut_in_ms: float | None = Field(
        None, ge=0, le=7, description="Speed at which output starts; else that of turbine_curve, or 3."
    )
    cut_out_ms: float | None = Field(
        None,
        ge=10,
        le=FASTEST_CUT_OUT_MS,
        description="Speed past which turbines stop; else that of turbine_curve, or 25.",
    )
    elevation_m: float | None = Field(
        None,
        ge=-450,
        le=6000,
        description="Ground above sea level, for air density where pressure is unknown.",
    )

    @field_validator("turbine_curve")
    @classmethod
    def _normalise_curve(cls, text: str | None) -> str | None:
        return None if text is None else curve_text(curve_points(text))

    @model_validator(mode="after")
    def _rating_suits_rotor(self) -> Self:
        if self.turbine_rated_kw and self.rotor_diameter_m:
            w_per_m2 = self.turbine_rated_kw * 1000 / (0.7854 * self.rotor_diameter_m**2)
            if not 50 <= w_per_m2 <= 1200:
                raise ValueError(
                    f"turbine_rated_kw and rotor_diameter_m give {w_per_m2:.3g} W per m² of rotor, where "
                    "turbines have 150 to 600; give one turbine's rating, in kW"
                )
        return self


def curve_points(text: str) -> list[tuple[float, float]]:
    """Read `speed:power` pairs, and sort them by speed."""
    points: dict[float, float] = {}
    for pair in re.split(r"[,;\s]+", re.sub(r"\s*:\s*", ":", text).strip(",; \n")):
        try:
            speed_ms, power = map(float, pair.split(":"))
        except ValueError:
            raise ValueError("name a file, or write speed:power pairs like 3:0,8:900,12:2000") from None
        if not (0 <= speed_ms <= 100 and abs(power) < float("inf")):
            raise ValueError(f"{pair} is no point of a power curve; write the speed first, in m/s")
        if points.setdefault(speed_ms, power) != power:
            raise ValueError(f"{speed_ms:g} m/s has two powers; keep one")
    producing = [speed_ms for speed_ms, power in points.items() if power > 0]
    if len(points) < 3 or not producing:
        raise ValueError("give three points or more, some with power above zero")
    if not 7 < max(producing) <= FASTEST_CUT_OUT_MS:
        raise ValueError(f"output ends at {max(producing):g} m/s; give speeds in m/s, up to rated power")
    return sorted(points.items())


def curve_text(points: list[tuple[float, float]]) -> str:
    """The form in which `turbine_curve` is kept and shown."""
    return ",".join(f"{speed_ms:.10g}:{power:.10g}" for speed_ms, power in points)
