"""The site's turbines and their power curve."""

from windops.settings.base import Settings


class TurbineSettings(Settings):
    """The site's turbines and their power curve."""
