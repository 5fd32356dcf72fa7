"""Thresholds of the quality checks and of gap filling."""

from datetime import timedelta

from pydantic import Field, ValidationInfo, field_validator

from windops.settings.base import Duration, Settings

# Live forecasts screen each hour from the two days before it, so no check of a reading may need more.
LONGEST_RUN = timedelta(hours=24)
_LONGEST = {
    "stuck_after": LONGEST_RUN,
    "longest_calm": LONGEST_RUN,
    "curtailed_after": LONGEST_RUN,
    "interpolate_up_to": timedelta(days=7),
    "fill_up_to": timedelta(days=7),
}


class QualitySettings(Settings):
    """Thresholds of the quality checks and of gap filling."""

    least_hour_share: float = Field(
        0.4, gt=0, le=1, description="Share of an hour that valid readings must cover for it to have a mean."
    )
    least_turbine_share: float = Field(
        0.5, gt=0, le=1, description="Share of the turbines that must report for them to stand for the farm."
    )
    highest_speed_ms: float = Field(50, gt=0, le=75, description="A faster mean wind is out of range.")
    highest_power_share: float = Field(
        1.2, ge=1, le=10, description="Power above this multiple of capacity is out of range."
    )
    stuck_after: Duration = Field(
        timedelta(minutes=100),
        description="Speed, direction or power that repeats for this long, and six times or more, is stuck.",
    )
    calm_ms: float = Field(1.0, ge=0, le=5, description="Up to this speed, cups and vanes may rest.")
    longest_calm: Duration = Field(
        timedelta(hours=24),
        description="A cup that rests for this long is stuck, unless the farm is idle too.",
    )
    spike_deviations: float = Field(
        3.5, gt=0, description="A spike lies this many robust standard deviations from the LOESS line."
    )
    spike_ms: float = Field(6.0, gt=0, description="A spike in speed also stands out by at least this.")
    spike_power_share: float = Field(
        0.6, gt=0, description="A spike in power also stands out by at least this share of capacity."
    )
    fastest_change_ms: float = Field(
        15.0, gt=0, description="A greater change of speed from one reading to the next is suspect."
    )
    twin_difference_ms: float = Field(
        2.0, gt=0, description="Cups at one height disagree when they differ by this and by 30 %."
    )
    height_difference_ms: float = Field(
        4.0, gt=0, description="The same for two heights, after shear, and for a turbine against the rest."
    )
    vane_difference_deg: float = Field(
        45.0, gt=0, le=180, description="Vanes on a mast disagree when they differ by this in a fair wind."
    )
    icing_below_c: float = Field(1.0, description="Ice is possible below this temperature, in damp air.")
    below_curve_share: float = Field(
        0.25, gt=0, le=1, description="Output this share of capacity under the site's own curve is flagged."
    )
    curtailed_after: Duration = Field(
        timedelta(hours=3),
        description="Output held level this long below what the wind allows is curtailed; twice as long "
        "where no wind is measured.",
    )
    standing_limit_share: float = Field(
        0.9, gt=0, le=1, description="A limit from this share of capacity up is the farm's normal ceiling."
    )
    least_available_share: float = Field(
        0.85, ge=0, le=1, description="Measured availability under this share of capacity is an outage."
    )
    interpolate_up_to: Duration = Field(
        timedelta(hours=6), description="A longer gap gets a straight line only if other days do no better."
    )
    fill_up_to: Duration = Field(
        timedelta(days=3), description="The longest gap filled from other days, when nothing else remains."
    )

    @field_validator(*_LONGEST)
    @classmethod
    def _within_reach(cls, value: timedelta, info: ValidationInfo) -> timedelta:
        longest = _LONGEST[str(info.field_name)]
        if not timedelta(0) <= value <= longest:
            raise ValueError(f"give at most {longest // timedelta(hours=1)}h")
        return value
