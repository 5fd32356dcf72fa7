"""Faults that a user can mend. Commands print these without a traceback; anything else is a bug."""


class WindopsError(Exception):
    """A fault whose message names the cause and the remedy."""


class BadInput(WindopsError):
    """A file, option or setting cannot be used as it is."""


class EmptyTable(BadInput):
    """A table has a header and no rows, as a feed's file has at the start of its day."""


class NotFound(WindopsError):
    """The site, forecast, model or feed asked for does not exist."""


class NotEnoughHistory(WindopsError):
    """There are too few usable hours to fit or judge something."""


class UnreadableModel(WindopsError):
    """A stored model is damaged, or is of a kind that this windops does not know."""


class ModelUnavailable(WindopsError):
    """A pretrained model is not installed, cannot be downloaded, or is too slow."""


class DatabaseError(WindopsError):
    """The database cannot be reached, started or written to."""
