"""The thread beside a solve: it renews the lease, publishes progress, and sees when to stop."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from restora import formats
from restora.jobs.context import Context
from restora.jobs.db.tables import Step
from restora.jobs.errors import ServiceError, TimeLimitError
from restora.jobs.scheduling import leases
from restora.jobs.scheduling.leases import Claim, LeaseLostError
from restora.jobs.scheduling.live import Activity
from restora.pipeline.progress import ProgressEstimator
from solvers import Progress

_BEAT_SECONDS = 0.25
_PREVIEW_SHARE = 0.03
"""Previews may take this share of a solve's time."""
_ABORT_GRACE_SECONDS = 30
_MOST_LIVE_ROWS = 200

log = logging.getLogger(__name__)


class ShuttingDownError(Exception):
    """The worker was told to stop, and hands its unit back."""


class Heartbeat:
    """Watches over one claim while its block runs. It is also the solver's callback."""

    def __init__(
        self, ctx: Context, claim: Claim, stopping: threading.Event, on_beat: Callable[[], None]
    ) -> None:
        self._ctx, self._claim, self._stopping, self._on_beat = ctx, claim, stopping, on_beat
        self._name = f"{claim.unit.step}-{claim.unit.part}"
        self._tag = {"part": claim.unit.part} if claim.unit.step == Step.PART else {}
        self._estimator = ProgressEstimator()
        self._activity = Activity("joining" if claim.unit.step == Step.JOIN else "choosing")
        self._rows: list[dict[str, Any]] = []
        self._keep = claim.job.stop_requested
        self._abort: Exception | None = None
        self._next_preview = time.monotonic() + 2 * _BEAT_SECONDS
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="monitor", daemon=True)

    def __call__(self, progress: Progress) -> bool:
        """Record the progress; raise to abort it, or return True to stop and keep its work."""
        self.check()
        self._estimator.update(progress)
        iteration = int(progress.row["iteration"]) if progress.row else None
        fraction, seconds_left = self._estimator.fraction, self._estimator.seconds_left
        if progress.row:
            self._rows.append(progress.row)
        self._activity = Activity(progress.stage, fraction, iteration, 0, seconds_left)
        if time.monotonic() > self._next_preview:
            self._preview(progress)
        return self._keep

    def check(self) -> None:
        """Raise if the work must not go on."""
        if self._stopping.is_set():
            raise ShuttingDownError
        if self._abort:
            raise self._abort

    def __enter__(self) -> Self:
        # A part can be over before the first beat.
        if error := self._time_limit_error(self._claim.job.run_seconds):
            raise error
        if self._claim.unit.step == Step.START:
            self._ctx.live.forget(self._claim.job.id)
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._finished.set()
        self._thread.join()
        totals = {}
        if kind is None and self._claim.unit.step == Step.PART:
            self._publish()
            totals = {"done": 1.0, "seconds": self._claim.seconds}
        elif kind is None and self._activity.stage == "choosing":
            totals = {"foreseen": self._activity.seconds_left or 0.0}
        self._ctx.live.withdraw(self._claim.job.id, self._name, **totals)

    def _preview(self, progress: Progress) -> None:
        began = time.monotonic()
        if (image := progress.image() if progress.row else progress.preview()) is not None:
            has_colour = "S" in (self._claim.job.output_info.axes or "") and image.shape[0] == 3
            axes = "SZYX" if image.ndim == 4 else "SYX" if has_colour else "ZYX"
            png = formats.preview_png(image, axes[-image.ndim :])
            self._ctx.live.set_preview(self._claim.job.id, png)
            self._next_preview = began + max(1, (time.monotonic() - began) / _PREVIEW_SHARE)

    def _watch(self) -> None:
        lease, renewed, told = self._ctx.settings.lease, self._claim.began, math.inf
        is_cut_off = False
        while not self._finished.wait(_BEAT_SECONDS):
            now = time.monotonic()
            try:
                if is_cut_off:
                    self._publish()
                self._consult_records()
                if now - renewed > lease / 4:
                    leases.renew(self._ctx, self._claim)
                    renewed = now
                self._publish()
                is_cut_off = False
            except LeaseLostError as error:
                self._abort = error
            except Exception as error:  # without this thread, nothing could stop the solve
                # The solve goes on. If the database is down, no one else can take the unit; if
                # someone has, the first answer will say so.
                if not is_cut_off:
                    job = self._claim.job.id
                    log.warning("The lease was not renewed: %s", error, extra={"job": job})
                is_cut_off = True
            self._on_beat()
            if self._abort or self._stopping.is_set():
                told = min(told, now)
            if now - told > (2 if self._stopping.is_set() else _ABORT_GRACE_SECONDS):
                self._exit_process()

    def _consult_records(self) -> None:
        self._keep, seconds = leases.check(self._ctx, self._claim)
        if error := self._time_limit_error(seconds):
            leases.fail(self._ctx, self._claim, error)
            raise LeaseLostError

    def _time_limit_error(self, seconds: float) -> TimeLimitError | None:
        if seconds <= (limit := self._ctx.settings.max_run_time):
            return None
        return TimeLimitError(
            f"The job ran past the limit of {limit:g} s (RESTORA_MAX_RUN_TIME). Lower "
            "max_iterations or restore a smaller region, or ask the operator to raise it."
        )

    def _publish(self) -> None:
        # Taken first, so that no iteration is reported before the trace has a row.
        activity, count = replace(self._activity, seconds=self._claim.seconds), len(self._rows)
        rows = self._rows[: count : math.ceil(count / _MOST_LIVE_ROWS) or 1]
        del self._rows[:count]
        rows = [_finite(row) | self._tag for row in rows]
        self._ctx.live.report(self._claim.job.id, self._name, activity, rows)

    def _exit_process(self) -> None:
        """End a process whose solve no longer calls back. Its supervisor starts another."""
        with suppress(LeaseLostError, ServiceError):
            leases.hand_back(self._ctx, self._claim)
        log.warning(
            "The solve did not stop when told to; exiting", extra={"job": self._claim.job.id}
        )
        os._exit(0)


def _finite(row: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN or infinity."""
    return {name: value if math.isfinite(value) else None for name, value in row.items()}
