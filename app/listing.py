"""The views of jobs that people poll, built again only when something may have changed.

Reading and checking a whole record costs ten times as much as seeing that it is the same.
"""

import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Select, select

from app.lookups import Lookups
from app.views import JobView, job_views
from jobs import progress, records
from jobs.context import Context
from jobs.tables import Job

_KEPT = 2000
_FRESH_SECONDS = 0.1
"""How old a job's progress may be. Its record, and so its status, is always the latest."""


@dataclass
class _Known:
    job: Job
    view: JobView
    fresh_until: float


class Listing:
    """One process's views. Each call asks the records which jobs are the caller's."""

    def __init__(self, ctx: Context) -> None:
        self._ctx, self._look_up = ctx, Lookups("listing")
        self._known: OrderedDict[str, _Known] = OrderedDict()

    async def one(self, owner: str, job_id: str) -> JobView:
        read = self._recall if job_id in self._known else self._read
        for view in await self._look_up(read, records.by_id(Job, owner, job_id)):
            return view
        raise records.missing(Job)

    async def many(self, query: Select[Job]) -> list[JobView]:
        """The jobs of one person that `query` finds, in its order."""
        return await self._look_up(self._recall, query)

    def _recall(self, query: Select[Job]) -> list[JobView]:
        with self._ctx.database.read() as session:
            stamps = dict(session.execute(query.with_only_columns(Job.id, Job.updated_at)).all())
        known = filter(None, map(self._known.get, stamps))
        same = [one for one in known if one.job.updated_at == stamps[one.job.id]]
        self._refresh(same)
        views = {one.job.id: one.view for one in same}
        if changed := stamps.keys() - views.keys():
            views |= {view.id: view for view in self._read(select(Job).where(Job.id.in_(changed)))}
        return [views[job_id] for job_id in stamps if job_id in views]

    def _refresh(self, known: Sequence[_Known]) -> None:
        now, moving = time.monotonic(), [one for one in known if not one.job.ended]
        if all(now < one.fresh_until for one in moving):
            return
        news = progress.of(self._ctx, [one.job for one in moving])
        for one, latest in zip(moving, news, strict=True):
            one.view = one.view.model_copy(update={"progress": latest})
            one.fresh_until = time.monotonic() + _FRESH_SECONDS

    def _read(self, query: Select[Job]) -> list[JobView]:
        with self._ctx.database.read() as session:
            jobs = session.scalars(query).all()
        views = job_views(self._ctx, jobs)
        for job, view in zip(jobs, views, strict=True):
            del job.info, job.output_info  # which can hold long headers
            self._known[job.id] = _Known(job, view, 0.0)
        while len(self._known) > _KEPT:
            self._known.popitem(last=False)
        return views
