"""What counts as a ramp."""

from windops.settings.base import Settings


class RampSettings(Settings):
    """What counts as a ramp."""
