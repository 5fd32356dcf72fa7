"""How the site's output is bid and settled."""

from windops.settings.base import Settings


class MarketSettings(Settings):
    """How the site's output is bid and settled."""
