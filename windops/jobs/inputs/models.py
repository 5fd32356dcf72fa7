"""A site's trained models, read back from the store."""

from windops.models.site_model import SiteModel
from windops.store.connection import Database
from windops.store.results.models import load_files


def load_model(db: Database, model_id: int) -> SiteModel:
    """Read a stored model. Raises `UnreadableModel` if its files are damaged."""
    return SiteModel.load(load_files(db, model_id))
