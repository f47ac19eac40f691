"""One progress figure for a job, from its record and what its workers report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from restora.jobs.context import Context
from restora.jobs.db.tables import Job, Status
from restora.jobs.scheduling import fair_share
from restora.jobs.scheduling.live import Pulse

Stage = Literal["queued", "choosing", "solving", "joining", "done"]

# The shares of a job of several parts that come before and after them.
_CHOOSING, _JOINING = 0.05, 0.02

_TELLING = 0.2
"""After this share of one part, its pace counts as much as what was foreseen."""


@dataclass(frozen=True)
class JobProgress:
    """How far a job is. `queue_position` 1 is next; `seconds_left` is an estimate."""

    stage: Stage
    fraction: float
    parts: int
    parts_done: int
    iteration: int | None = None
    queue_position: int | None = None
    seconds_left: float | None = None


def of(ctx: Context, jobs: Sequence[Job]) -> list[JobProgress]:
    """The progress of some of one person's jobs. Those that have ended cost nothing."""
    pulses = ctx.live.pulses([job.id for job in jobs if job.status == Status.RUNNING])
    places: dict[str, int] = {}
    if queued := [job.id for job in jobs if job.status == Status.QUEUED]:
        with ctx.database.read() as session:
            places = fair_share.positions(session, jobs[0].owner, queued)
    return [_one(job, pulses.get(job.id, Pulse()), places.get(job.id)) for job in jobs]


def _one(job: Job, pulse: Pulse, place: int | None) -> JobProgress:
    counts = job.parts, job.parts_done
    if job.ended:
        iterations = job.outcome["iterations"] if job.outcome else None
        return JobProgress("done", job.parts_done / job.parts, *counts, iterations)
    if job.status == Status.QUEUED:
        return JobProgress("queued", 0.0, *counts, queue_position=place or 1)
    if job.budget is not None:
        return _of_parts(job, pulse)
    if not pulse.activities:
        return JobProgress("choosing", 0.0, *counts)
    now = pulse.activities[0]
    if job.parts > 1 and now.stage == "choosing":
        fraction = _CHOOSING * now.fraction
        return JobProgress("choosing", fraction, *counts, seconds_left=now.seconds_left)
    return JobProgress(now.stage, now.fraction, *counts, now.iteration, None, now.seconds_left)


def _of_parts(job: Job, pulse: Pulse) -> JobProgress:
    if job.parts_done == job.parts:
        return JobProgress("joining", 1 - _JOINING, job.parts, job.parts)
    active = pulse.activities
    done = min(max(job.parts_done, pulse.done + sum(now.fraction for now in active)), job.parts)
    pace = part_seconds(pulse, job.parts)
    return JobProgress(
        "solving",
        _CHOOSING + (1 - _CHOOSING - _JOINING) * done / job.parts,
        job.parts,
        job.parts_done,
        max((now.iteration for now in active if now.iteration), default=None),
        seconds_left=pace and pace * (job.parts - done) / max(len(active), 1),
    )


def part_seconds(pulse: Pulse, parts: int) -> float | None:
    """How long a part takes: as the choices foresaw, and ever more as the parts themselves show."""
    done = pulse.done + sum(now.fraction for now in pulse.activities)
    spent = pulse.seconds + sum(now.seconds for now in pulse.activities)
    if pulse.foreseen:
        return (spent + _TELLING * pulse.foreseen / parts) / (done + _TELLING)
    return spent / done if done > _TELLING / 2 else None
