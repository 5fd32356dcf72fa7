"""The nightly thinning of old rows."""

from windops.clock import Clock
from windops.jobs.forecasting.scenarios import ESTIMATE_LASTS
from windops.jobs.inputs.workspace import TRAINING_SPAN
from windops.jobs.publishing.mail import thin_written_mail
from windops.models.calibration_memory import MEMORY_SPAN
from windops.models.history import RUN_MAX_AGE
from windops.models.pretrained.cache import thin_cache
from windops.store import retention
from windops.store.connection import Database
from windops.store.embedded.server import rotate_server_log
from windops.store.facts.external_runs import thin_external_runs
from windops.store.facts.readings import last_reading_time
from windops.store.results.forecasts import forecast_lock
from windops.times import DAY

LOGS_KEPT = 90 * DAY


def apply_retention(db: Database, clock: Clock) -> str:
    """Thin every site's old results, and the records, mail files and server log of the installation."""
    before = clock.as_of - db.settings.keep_all_days * DAY
    forecasts = runs = models = 0
    of_portfolios = retention.named_member_forecasts(db)
    for site_id in retention.all_site_ids(db):
        with db.transaction(lock=forecast_lock(site_id)):
            forecasts += retention.thin_forecasts(db, site_id, before, of_portfolios.get(site_id, []))
            retention.thin_dependence(db, site_id, ESTIMATE_LASTS, before)
            retention.forget_calibration(db, site_id, MEMORY_SPAN, clock.as_of - MEMORY_SPAN)
            retention.forget_learnt(db, site_id)
            models += retention.thin_models(db, site_id, before)
            # Training looks back from the newest reading, however old that is.
            newest = last_reading_time(db, site_id, clock.as_of) or clock.as_of
            unused_before = newest.floor("D") - TRAINING_SPAN - RUN_MAX_AGE
            runs += retention.thin_weather(db, site_id, unused_before, before)
            thin_external_runs(db, site_id, unused_before, before)
    thin_cache(db.settings.chronos_cache, clock.as_of.timestamp())
    logs = retention.thin_logs(db, clock.as_of - LOGS_KEPT)
    thin_written_mail(db.settings.home, clock.as_of - LOGS_KEPT)
    rotate_server_log(db.settings.home)
    return f"thinned {forecasts} forecasts, {runs} weather runs, {models} models and {logs} job records"
