"""The chores that no request or job does. Every API process does them; all are safe to repeat."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import select

from jobs import leases, lifecycle, routing, scratch, webhooks
from jobs.context import Context
from jobs.errors import NotFoundError, ServiceError
from jobs.tables import Job, Preset, Upload, made_at

GRACE_SECONDS = 6 * 3600
"""Files with no record are left alone this long: their record may be about to be written."""

log = logging.getLogger(__name__)


@contextmanager
def running(ctx: Context) -> Iterator[None]:
    """Do the chores in the background while the block runs."""
    settings, stop = ctx.settings, threading.Event()
    retention = min(settings.upload_retention, settings.job_retention or settings.upload_retention)
    chores: list[tuple[float, Callable[[], None]]] = [
        (1, lambda: leases.reclaim(ctx)),
        (0.5, lambda: webhooks.deliver_due(ctx.database, settings)),
        (settings.lease / 2, _when_settled(ctx, lambda: routing.reroute(ctx))),
        (min(retention / 2, 60), lambda: expire(ctx)),
        (60, lambda: scratch.sweep(settings.data / "scratch", grace=120)),
        (300, ctx.store.tidy),
        (3600, lambda: sweep(ctx)),
    ]
    for seconds, chore in chores:
        threading.Thread(target=_repeat, args=(chore, seconds, stop), daemon=True).start()
    try:
        yield
    finally:
        stop.set()


def expire(ctx: Context) -> None:
    """Delete old uploads, and, if the operator has asked for it, jobs that ended long ago."""
    for table, moment, retention in (
        (Upload, Upload.created_at, ctx.settings.upload_retention),
        (Job, Job.finished_at, ctx.settings.job_retention),
    ):
        if retention is None:
            continue
        with ctx.database.read() as session:
            old = select(table.owner, table.id).where(moment < time.time() - retention)
            rows = session.execute(old).all()
        for owner, row_id in rows:
            with suppress(NotFoundError):
                lifecycle.delete(ctx, owner, row_id, table)


def sweep(ctx: Context, grace: float = GRACE_SECONDS) -> None:
    """Delete what a killed process left in the store: files that no record names."""
    cutoff = time.time() - grace
    for table in (Job, Upload, Preset):
        names = set(ctx.store.children(table.__tablename__))
        with ctx.database.read() as session:
            recorded = set(session.scalars(select(table.id)))
        orphans = [name for name in names - recorded if made_at(name) < cutoff]
        # Files with no record at all mean a lost or a wrong database, not leftovers.
        if len(orphans) > max(len(recorded), 1) / 2 and grace:
            log.warning(
                "%d of the %s in the store have no record", len(orphans), table.__tablename__
            )
            continue
        for name in orphans:
            ctx.store.delete(f"{table.__tablename__}/{name}")
    with ctx.database.read() as session:
        lately = Job.finished_at > cutoff - 4 * GRACE_SECONDS
        ended = session.execute(select(Job.id, Job.output).where(lately)).all()
    for job_id, output in ended:
        for name in list(ctx.store.children(f"jobs/{job_id}")):
            if name != "in" and (prefix := f"jobs/{job_id}/{name}") != output:
                ctx.store.delete(prefix)


def _when_settled(ctx: Context, chore: Callable[[], None]) -> Callable[[], None]:
    """Run `chore` only if the workers are those of the last two times, and none is restarting."""
    seen: list[set[str]] = []

    def settled() -> None:
        seen[:] = [*seen[-2:], {worker.name for worker in ctx.live.workers()}]
        if len(seen) == 3 and seen[0] == seen[1] == seen[2]:
            chore()

    return settled


def _repeat(chore: Callable[[], None], seconds: float, stop: threading.Event) -> None:
    while not stop.wait(seconds):
        try:
            chore()
        except ServiceError as error:
            log.warning("Upkeep has to wait: %s", error)
        except Exception:
            log.exception("Upkeep failed")
