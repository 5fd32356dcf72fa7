"""Thresholds of the quality checks."""

from windops.settings.base import Settings


class QualitySettings(Settings):
    """Thresholds of the quality checks."""
