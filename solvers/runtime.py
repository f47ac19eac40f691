"""The process that solves: its threads, its compiled kernels and its GPU."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module
from itertools import product

import numpy as np

from solvers.arrays import Device
from solvers.errors import DeviceMemoryError, InputError
from solvers.loop import Watch
from solvers.params import Params
from solvers.solving import solve
from solvers.threads import one_blas_thread, set_threads
from solvers.volume import Volume

__all__ = ["device_named", "gpu_available", "gpu_memory", "on_device", "set_threads", "warm_up"]


_WITH_KERNELS = (
    Params(method="admm", noise="gaussian", regularizer="tv", weight=1.0, nonnegative=True),
    Params(method="richardson-lucy", noise="poisson", regularizer="none", nonnegative=True),
    Params(method="dual-l1tv", noise="impulse", regularizer="tv", weight=0.1),
    Params(method="admm", noise="gaussian", regularizer="patch", weight=1.0),
)
"""Between them, these call every compiled kernel."""


def warm_up() -> None:
    """Load every kernel, so that no job waits for one. The first call ever compiles them."""
    pixels = np.arange(256.0).reshape(16, 16)
    for precision, params in product(("float32", "float64"), _WITH_KERNELS):
        volume = Volume(pixels, pixels >= 0, (np.ones((1, 1)),), 2, Device(precision=precision))
        solve(volume, params.but(max_iterations=5), Watch())


@cache
def gpu_available() -> bool:
    try:
        return bool(import_module("cupy").cuda.runtime.getDeviceCount())
    except Exception:  # CuPy has its own errors for a missing driver, library or device.
        return False


def gpu_memory() -> int | None:
    """The GPU's free memory in bytes, or None if there is no GPU."""
    return int(import_module("cupy").cuda.runtime.memGetInfo()[0]) if gpu_available() else None


@contextmanager
def on_device(name: str | Device, params: Params) -> Iterator[Device]:
    """The device of that name, in the precision that `params` need."""
    # A star can outshine its surroundings by more than single precision resolves.
    precision = "float64" if params.point_sources else params.precision
    device = name if isinstance(name, Device) else device_named(name)
    try:
        with one_blas_thread():
            yield replace(device, precision=precision)
    except MemoryError as error:
        if device.is_host:
            raise
        raise DeviceMemoryError("The GPU ran out of memory.") from error


def device_named(name: str) -> Device:
    """The device that "auto", "cpu" or "gpu" means on this machine."""
    if name == "cpu" or (name == "auto" and not gpu_available()):
        return Device()
    if not gpu_available():
        raise InputError(
            "device",
            "device=gpu needs CuPy and a CUDA device, and this machine has none that works. "
            "Use device=auto or cpu.",
        )
    return Device(import_module("array_api_compat.cupy"))
