"""Deadlines, alerts and retention."""

from windops.settings.base import Settings


class OperationsSettings(Settings):
    """Deadlines, alerts and retention."""
