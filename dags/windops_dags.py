"""windops's four DAGs for Airflow 3. They hold schedules and wiring; the work is in `windops.jobs`.

Parsing this file touches no database and imports nothing of windops. Tasks pass only ids and times.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from datetime import timedelta
from types import ModuleType
from typing import Any

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import CronTriggerTimetable, Param, chain, dag, get_current_context, task
from airflow.sdk.exceptions import AirflowFailException

Ids = list[str]
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
# Keep this below the slots of all workers together, less one for a backfill. The rest serve the hourly run.
TRAINING_SLOTS = int(os.environ.get("WINDOPS_TRAINING_SLOTS") or 1)
SITES = Param([], type=["array", "null"], description="Sites or portfolios, one a line. None means all.")


def options(cron: str | None, priority: int, timeout: timedelta) -> dict[str, Any]:
    """A DAG's arguments. Missed ticks are not made up, and a task runs even if those before it failed."""
    return {
        "schedule": cron and CronTriggerTimetable(cron, timezone="UTC", run_immediately=True),
        "catchup": False,
        "max_active_runs": 1,
        "tags": ["windops"],
        "default_args": {
            "owner": "windops",
            "trigger_rule": "all_done",
            "retries": 3,
            "retry_delay": MINUTE / 2,
            "execution_timeout": timeout,
            "priority_weight": priority,
            "weight_rule": "absolute",
        },
    }


@contextmanager
def jobs(background: bool = False) -> Iterator[ModuleType]:
    """Yield `windops.jobs.scheduled`, and let Airflow retry only the failures that may pass.

    A lost database or worker is worth a retry. A fault of a site or of the input would only recur.
    """
    from windops.errors import DatabaseError, WindopsError
    from windops.jobs import scheduled

    if background:
        scheduled.lower_priority()
    try:
        with redirect_stderr(sys.stdout):  # Airflow would show each line of progress as an error
            yield scheduled
    except DatabaseError:
        raise
    except WindopsError as error:
        raise AirflowFailException(str(error)) from None


def in_order(*tasks: Any) -> None:
    """Chain the tasks, and end with one that fails if any did, since Airflow judges a run by its last."""
    chain(*tasks)
    verdict = EmptyOperator(task_id="all_went_well", trigger_rule="none_failed")
    for each in tasks:
        each >> verdict


def replayed() -> str | None:
    """The past time that this run replays, in ISO 8601; None for a run in the present."""
    from windops.jobs.scheduled import replayed_time

    context = get_current_context()
    run = context["dag_run"]
    return replayed_time(run.run_type, run.logical_date, run.run_after, context["params"].get("as_of"))


def named_sites() -> Ids:
    """The sites and portfolios in the run's parameters; none means all."""
    return get_current_context()["params"].get("sites") or []


@task
def list_sites() -> Any:
    """The ids of the sites to work on, in batches of one task each."""
    with jobs() as scheduled:
        return scheduled.site_batches(named_sites())


@task(multiple_outputs=False)
def fix_as_of() -> Any:
    """The one `as_of` and mode that all the run's tasks share."""
    with jobs() as scheduled:
        return scheduled.fix_moment(get_current_context()["dag_run"].run_type, replayed())


@task
def at_sites(steps: list[str], sites: Ids, moment: Any) -> None:
    """Run these steps at each site of a batch."""
    with jobs(background="train" in steps) as scheduled:
        scheduled.run_batch(steps, sites, moment)


@task
def at_portfolios(job: str, moment: Any) -> None:
    """Run a job at each portfolio."""
    with jobs() as scheduled:
        scheduled.run_portfolios(job, named_sites(), moment)


@task
def alerts() -> None:
    """Start and clear alerts, and deliver waiting mail. A replay does neither."""
    with jobs() as scheduled:
        if not replayed():
            scheduled.alert_and_deliver()


def in_batches(steps: list[str], batches: Any, moment: Any) -> Any:
    """A task named after its last step, with one instance for each batch."""
    return at_sites.override(task_id=steps[-1]).partial(steps=steps, moment=moment).expand(sites=batches)


@dag(
    **options("5 * * * *", priority=100, timeout=20 * MINUTE),
    dagrun_timeout=55 * MINUTE,
    params={
        "sites": SITES,
        "as_of": Param(None, type=["string", "null"], description="A past time to replay, in ISO 8601."),
    },
)
def windops_hourly() -> None:
    """Pull, forecast, clean, verify and alert. A failed pull or site turns the run red, but stops nothing."""

    # No retry and little patience: the forecast is waiting, and the next pull catches up.
    @task(retries=0, execution_timeout=5 * MINUTE)
    def pull(sites: Ids) -> None:
        with jobs() as scheduled:
            if not replayed():
                scheduled.pull_batch(sites)

    batches = list_sites()
    pulled = pull.expand(sites=batches)
    moment = fix_as_of()  # after the pull, since what is pulled is known only from its arrival
    in_order(
        batches,
        pulled,
        moment,
        in_batches(["forecast"], batches, moment),
        at_portfolios.override(task_id="forecast_portfolios")("forecast", moment),
        # No forecast waits for the hourly table, and scoring shares its checks.
        in_batches(["clean", "verify"], batches, moment),
        at_portfolios.override(task_id="verify_portfolios")("verify", moment),
        alerts(),
    )


@dag(
    **options("20 3 * * *", priority=1, timeout=12 * HOUR),
    max_active_tasks=TRAINING_SLOTS,
    params={"sites": SITES},
)
def windops_nightly() -> None:
    """Train a challenger at each site and promote it if it earns it; thin old rows; back up."""

    @task
    def upkeep(job: str) -> None:
        with jobs(background=True) as scheduled:
            if not replayed():
                scheduled.upkeep(job)

    batches, moment = list_sites(), fix_as_of()
    in_order(
        batches,
        moment,
        in_batches(["train"], batches, moment),
        upkeep.override(task_id="retention")("retention"),
        upkeep.override(task_id="backup")("backup"),
    )


@dag(**options("*/15 * * * *", priority=50, timeout=30 * MINUTE), dagrun_timeout=HOUR)
def windops_daily() -> None:
    """Make and mail each day's bids and reports. It looks often, as sites differ in zone and deadline."""

    @task
    def list_due() -> Any:
        with jobs() as scheduled:
            return [] if replayed() else scheduled.due_batches()

    @task
    def publish(sites: Ids) -> None:
        with jobs() as scheduled:
            scheduled.publish_batch(sites)

    batches = list_due()
    in_order(batches, publish.expand(sites=batches), alerts())


@dag(
    **options(None, priority=1, timeout=24 * HOUR),
    params={
        "site": Param(type="string", description="The site's id."),
        "start": Param(type="string", description="In ISO 8601, such as 2025-01-01."),
        "end": Param(type="string", description="Inclusive."),
        "every": Param("6h", type="string", description="Between replayed forecasts; never for none."),
    },
)
def windops_backfill() -> None:
    """Fetch a past period through a site's feeds, and replay and score the forecasts that it lacks."""

    @task
    def backfill() -> None:
        given = get_current_context()["params"]
        with jobs(background=True) as scheduled:
            scheduled.backfill_period(given["site"], given["start"], given["end"], given["every"])

    backfill()


windops_hourly()
windops_nightly()
windops_daily()
windops_backfill()
