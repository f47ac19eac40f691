"""One worker process, `python -m worker NAME`, as `restora serve` and `restora worker` start it."""

import gc

if __name__ == "__main__":
    gc.disable()  # Until `main` has loaded everything: collecting takes a quarter of the start.

import logging
import os
import socket
import sys
import threading
import time
import warnings
from contextlib import suppress

from celery import signals
from celery.exceptions import SecurityWarning

from restora import formats, machine, pipeline
from restora.jobs.context import Context
from restora.jobs.errors import SetupError
from restora.jobs.process import logs, parent_watchdog
from restora.jobs.scheduling import maintenance, reclaiming
from restora.jobs.scheduling.live import Worker
from restora.jobs.scheduling.queue import WAKE_TASK, device_queue, own_queue
from restora.jobs.settings import Settings
from solvers.backend.devices import gpu_fault
from solvers.backend.threads import set_threads
from solvers.preflight.warm_up import warm_up
from worker.runner import Runner

_NICENESS = 10

log = logging.getLogger(__name__)


def main(name: str) -> None:
    settings = Settings.load()
    logs.configure(settings, "worker")
    with suppress(OSError):
        os.nice(_NICENESS)  # solving takes every core, and the API must still answer at once
    ctx, worker = Context.open(settings), _describe(name, settings)
    ctx.live.check_out(name)
    reclaiming.reclaim_from_dead(ctx, name)  # its supervisor restarts a worker under the same name
    gc.freeze()
    gc.enable()  # before the kernels, whose first compilation makes much garbage
    set_threads(worker.threads)
    warm_up()
    formats.warm_up()
    gc.freeze()

    warnings.simplefilter("ignore", SecurityWarning)  # about root and pickles, which no message has
    runner, celery = Runner(ctx, worker), ctx.queue.celery

    @celery.task(name=WAKE_TASK)  # type: ignore[untyped-decorator]
    def wake() -> None:
        runner.wake()

    @signals.worker_ready.connect(weak=False)  # type: ignore[untyped-decorator]
    def start_polling(**_: object) -> None:
        log.info("Ready: %s, %d threads, %d MB", worker.device, worker.threads, worker.memory / 1e6)
        threading.Thread(target=runner.poll, name="poll", daemon=True).start()

    signals.worker_shutting_down.connect(lambda **_: runner.stopping.set(), weak=False)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # tells Celery to leave logs alone
    consumer = celery.Worker(
        hostname=f"restora@{worker.name}",
        pool="solo",
        concurrency=1,
        queues=[device_queue(worker.device), own_queue(worker.name)],
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        quiet=True,
    )
    with maintenance.on_this_node(ctx):
        consumer.start()
    ctx.live.check_out(name)
    ctx.live.drop_queue(own_queue(name))


def _describe(name: str, settings: Settings) -> Worker:
    memory = settings.memory or machine.memory_budget()
    if settings.device == "gpu":
        if (budget := pipeline.gpu_budget(memory)) is None:
            raise SetupError(
                "--device gpu needs CuPy and a CUDA device, and this machine has none that works. "
                f"{gpu_fault()}"
            )
        memory = budget
    threads = settings.threads or machine.cores()
    return Worker(name, socket.gethostname(), settings.device, threads, memory, time.time())


if __name__ == "__main__":
    with parent_watchdog.supervised():
        main(sys.argv[1])
