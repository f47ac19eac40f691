"""500 jobs under random kills of workers, the API, Redis and everything at once.

Exits with an error unless every job ends once, with the result of an undisturbed run.
"""

import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import httpx
import numpy as np

import solvers
from benchmarks import timing
from tests.jobs.lab import IMAGE, PSF, SERIES
from tests.service import Service, until

VICTIMS = ["worker", "api", "redis", "all"]
AHEAD = 20
"""How many jobs are kept unfinished, so that a kill always finds work and uploads under way."""


def request(number: int) -> tuple[Any, dict[str, Any]]:
    """Each job has its own result. Every fifth is a series, which runs in parts."""
    params = {"weight": 1e-3 * (1 + number / 100), "max_iterations": 100, "tolerance": 0}
    image = np.tile(IMAGE, (3, 3))
    return (image, params) if number % 5 else (SERIES, params | {"axes": "TYX"})


def feed(service: Service, count: int) -> list[Any]:
    """Submit as a careful client does: after a broken call, again with the same key."""
    jobs: list[Any] = []
    while len(jobs) < count and not service.http.is_closed:
        with suppress(httpx.TransportError):
            queue = service.http.get("/v1/workers").json()["queue"]
            if queue["queued"] < AHEAD:
                image, params = request(len(jobs))
                key = {"Idempotency-Key": str(len(jobs))}
                jobs.append(service.submit(image, PSF, headers=key, **params))
                continue
        time.sleep(0.1)
    return jobs


def disturb(service: Service, is_over: Callable[[], bool], seconds: float) -> Counter[str]:
    """Kill the kinds of part in random order, each after up to `seconds` of a healthy service."""
    chance, kills = random.Random(0), Counter[str]()
    while True:
        for kind in chance.sample(VICTIMS, len(VICTIMS)):
            until(service.is_ready)
            time.sleep(chance.uniform(0, seconds))
            if is_over():
                return kills
            service.kill(kind)
            kills[kind] += 1
            if kind == "all":
                service.start()


def main() -> None:
    quick = timing.parser(__doc__).parse_args().quick
    count, began = 30 if quick else 500, time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=2) as service:
        feeding = ThreadPoolExecutor(1).submit(feed, service, count)
        kills = disturb(service, feeding.done, 1 if quick else 3)
        jobs = [service.wait(job) for job in feeding.result()]
        seconds, succeeded, equal = time.perf_counter() - began, 0, 0
        for number, job in enumerate(jobs):
            if job["status"] == "succeeded":
                image, params = request(number)
                expected = solvers.restore(image, PSF, **params).image
                succeeded, equal = (
                    succeeded + 1,
                    equal + np.array_equal(service.result(job), expected),
                )
        metrics = dict(
            line.rsplit(" ", 1) for line in service.http.get("/metrics").text.splitlines()
        )
    ended = round(
        sum(float(n) for name, n in metrics.items() if name.startswith("restora_jobs_ended"))
    )
    lost = round(float(metrics["restora_leases_lost_total"]))
    print(f"Kills: {', '.join(f'{kind} {kills[kind]}' for kind in VICTIMS)}. {timing.machine()}.")
    header = [
        "Jobs",
        "Endings",
        "Succeeded",
        "Equal to an undisturbed run",
        "Cut off and redone",
        "Seconds",
    ]
    timing.table(header, [[count, ended, succeeded, equal, lost, round(seconds)]])
    sys.exit(0 if count == ended == equal else "Some jobs were lost, doubled or changed.")


if __name__ == "__main__":
    main()
