"""What counts as a ramp."""

from typing import Literal

from pydantic import Field

from windops.settings.base import Settings


class RampSettings(Settings):
    """What counts as a ramp."""

    ramp_definition: Literal["signed", "size", "duration", "rate"] = Field(
        "signed",
        description="signed: +20 % or -15 % of capacity within 6 h; size: 30 % within 12 h; "
        "duration: 25 % within 4 h; rate: 10 % an hour.",
    )
    ramp_up_pct: float | None = Field(
        None, ge=1, le=100, description="The rise to exceed, in % of capacity; else the definition's."
    )
    ramp_down_pct: float | None = Field(
        None, ge=1, le=100, description="The fall to exceed, in % of capacity; else the definition's."
    )
    ramp_window_h: int | None = Field(
        None, ge=1, le=24, description="The most hours that the change may take; else the definition's."
    )
    ramp_min_probability: float = Field(
        0.4, ge=0.05, le=1, description="A ramp that is less likely than this is not listed."
    )
