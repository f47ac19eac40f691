"""What is in Redis besides the queue: progress, previews, endings and the list of workers.

All of it may be lost at any time. So a Redis that is down reads as empty, and writes to it are
dropped.
"""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from restora.jobs.scheduling.redis_address import RedisAddress
from restora.jobs.settings import Settings

JOB_ENDED_CHANNEL = "restora:endings"
"""The channel that carries the id of each job that ends."""
_WORKERS = "restora:workers"
_STORAGE_REFUSAL = "restora:storage-refusal"
_KEPT_SECONDS = 3600
_SHUNNED_SECONDS = 3
"""A Redis that hangs is left alone this long, or waiting for it would cost workers their leases."""
FULL_TRACE = 5000
"""A longer live trace takes one row a second, and fewer as it grows, so that it stays small."""

_TOTALS = "done", "seconds", "foreseen"

Row = dict[str, Any]


@dataclass(frozen=True)
class Activity:
    """How far one worker is with its unit of a job."""

    stage: Literal["choosing", "solving", "joining"]
    fraction: float = 0.0
    iteration: int | None = None
    seconds: float = 0.0
    seconds_left: float | None = None


@dataclass(frozen=True)
class Pulse:
    """The units of a job that are being worked on.

    Attributes:
        done: How many parts have left that list as done.
        seconds: The time that they took.
        foreseen: The time that the choices expected all parts to take; zero if they did not say.
    """

    activities: Sequence[Activity] = ()
    done: int = 0
    seconds: float = 0.0
    foreseen: float = 0.0

    @classmethod
    def parse(cls, fields: Mapping[bytes, bytes]) -> "Pulse":
        own = dict(fields)
        done, seconds, foreseen = (float(own.pop(name.encode(), 0)) for name in _TOTALS)
        activities = [Activity(**json.loads(entry)) for entry in own.values()]
        return cls(activities, int(done), seconds, foreseen)


@dataclass(frozen=True)
class Worker:
    """A worker process. `memory` is its budget in bytes; `job` is the one it is working on."""

    name: str
    host: str
    device: str
    threads: int
    memory: int
    started_at: float
    seen_at: float = 0.0
    job: str | None = None


class Live:
    """The passing state of the service."""

    def __init__(self, settings: Settings) -> None:
        self._patience, self._shunned_until = settings.lease, 0.0
        self._redis = redis.Redis.from_url(
            RedisAddress.of(settings).url,
            socket_timeout=2,
            socket_connect_timeout=1,
            retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
        )

    def is_up(self) -> bool:
        return bool(self._run(lambda pipe: pipe.ping()))

    def report(self, job_id: str, unit: str, activity: Activity, rows: Sequence[Row]) -> None:
        """Publish a unit's progress, and append its new rows to the live trace."""
        rows = self._admitted(job_id, rows)

        def commands(pipe: Any) -> None:
            if rows:
                pipe.rpush(_key(job_id, "trace"), *map(json.dumps, rows))
            pipe.hset(_key(job_id, "units"), unit, json.dumps(asdict(activity)))
            for name in ("units", "trace"):
                pipe.expire(_key(job_id, name), _KEPT_SECONDS)

        self._run(commands)

    def withdraw(self, job_id: str, unit: str, **totals: float) -> None:
        """A unit is no longer being worked on, and adds this to the totals of the job's `Pulse`."""
        key = _key(job_id, "units")

        def commands(pipe: Any) -> None:
            pipe.hdel(key, unit)
            for name, amount in totals.items():
                pipe.hincrbyfloat(key, name, amount)
            pipe.expire(key, _KEPT_SECONDS)

        self._run(commands)

    def pulses(self, job_ids: Sequence[str]) -> dict[str, Pulse]:
        """What the workers are doing for each of these jobs."""
        if not job_ids:
            return {}
        replies = self._run(lambda pipe: [pipe.hgetall(_key(job, "units")) for job in job_ids])
        return {job: Pulse.parse(own) for job, own in zip(job_ids, replies, strict=False)}

    def rows(self, job_id: str, start: int = 0) -> tuple[int, list[Row]]:
        """The length of the live trace, and its rows from `start` on."""
        key = _key(job_id, "trace")
        length, rows = self._run(lambda pipe: pipe.llen(key).lrange(key, start, -1)) or (0, [])
        return length, [json.loads(row) for row in rows]

    def set_preview(self, job_id: str, png: bytes) -> None:
        self._run(lambda pipe: pipe.set(_key(job_id, "preview"), png, ex=_KEPT_SECONDS))

    def preview(self, job_id: str) -> bytes | None:
        return next(iter(self._run(lambda pipe: pipe.get(_key(job_id, "preview")))), None)

    def forget(self, job_id: str) -> None:
        """Drop a job's progress, trace and preview."""
        keys = [_key(job_id, name) for name in ("units", "trace", "preview")]
        self._run(lambda pipe: pipe.delete(*keys))

    def announce_end(self, job_id: str) -> None:
        self._run(lambda pipe: pipe.publish(JOB_ENDED_CHANNEL, job_id))

    def check_in(self, worker: Worker) -> None:
        """List a worker for the length of a lease."""
        entry = json.dumps(asdict(worker) | {"seen_at": time.time()})
        key = f"{_WORKERS}:{worker.name}"
        self._run(
            lambda pipe: pipe.sadd(_WORKERS, key).set(key, entry, px=int(self._patience * 1000))
        )

    def check_out(self, name: str) -> None:
        key = f"{_WORKERS}:{name}"
        self._run(lambda pipe: pipe.srem(_WORKERS, key).delete(key))

    def workers(self) -> list[Worker]:
        """The workers that have lately taken a message from the queue, or are at work."""
        keys = sorted(next(iter(self._run(lambda pipe: pipe.smembers(_WORKERS))), ()))
        entries = self._run(lambda pipe: [pipe.get(key) for key in keys])
        if gone := [key for key, entry in zip(keys, entries, strict=False) if entry is None]:
            self._run(lambda pipe: pipe.srem(_WORKERS, *gone))
        return [Worker(**json.loads(entry)) for entry in entries if entry]

    def is_working_on(self, worker: str | None, job_id: str) -> bool:
        """Whether that worker has checked in with this job within the last quarter of a lease."""
        key = f"{_WORKERS}:{worker}"
        entry, left = self._run(lambda pipe: pipe.get(key).pttl(key)) or (None, 0)
        is_fresh = left / 1000 > 0.75 * self._patience
        return entry is not None and is_fresh and json.loads(entry)["job"] == job_id

    def report_storage_refusal(self, detail: str, seconds: int) -> None:
        """Tell the API, whose own keys may be accepted where a worker's are not."""
        self._run(lambda pipe: pipe.set(_STORAGE_REFUSAL, detail, ex=seconds))

    def storage_refusal(self) -> str | None:
        detail = next(iter(self._run(lambda pipe: pipe.get(_STORAGE_REFUSAL))), None)
        return detail and detail.decode()

    def backlog(self, queue: str) -> int | None:
        """How many messages wait in a queue; None if Redis is down."""
        return next(iter(self._run(lambda pipe: pipe.llen(queue))), None)

    def drop_queue(self, queue: str) -> None:
        self._run(lambda pipe: pipe.delete(queue, f"_kombu.binding.{queue}"))

    def _admitted(self, job_id: str, rows: Sequence[Row]) -> Sequence[Row]:
        length = sum(self._run(lambda pipe: pipe.llen(_key(job_id, "trace"))))
        if not rows or length < FULL_TRACE:
            return rows
        key, pause = _key(job_id, "pause"), length // FULL_TRACE
        return rows[-1:] if any(self._run(lambda pipe: pipe.set(key, 1, pause, nx=True))) else []

    def _run(self, commands: Callable[[Any], object]) -> list[Any]:
        """Send commands in one round trip; no replies means that Redis is down."""
        if time.monotonic() < self._shunned_until:
            return []
        pipe = self._redis.pipeline(transaction=False)
        commands(pipe)
        try:
            return pipe.execute()
        except redis.RedisError as error:
            if isinstance(error, redis.TimeoutError):
                self._shunned_until = time.monotonic() + _SHUNNED_SECONDS
            return []


def _key(job_id: str, name: str) -> str:
    return f"restora:job:{job_id}:{name}"
