"""Dispatch reports and the operator's email."""

from windops.settings.base import Settings


class ReportSettings(Settings):
    """Dispatch reports and the operator's email."""
