"""The process that solves: its threads, its compiled kernels and its GPU."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np

from solvers.arrays import Device
from solvers.errors import DeviceMemoryError, InputError
from solvers.methods.admm.engine import admm
from solvers.params import Params
from solvers.posing import pose
from solvers.threads import set_threads
from solvers.volume import Volume

__all__ = ["gpu_available", "on_device", "set_threads", "warm_up"]


def warm_up() -> None:
    """Load the engine's kernels, so that no job waits for them. The first call ever compiles."""
    pixels = np.arange(64.0).reshape(8, 8)
    for precision in ("float32", "float64"):
        volume = Volume(pixels, pixels >= 0, (np.ones((1, 1)),), 2, Device(precision=precision))
        next(admm(pose(volume, Params(weight=1.0))))


@cache
def gpu_available() -> bool:
    try:
        return bool(import_module("cupy").cuda.runtime.getDeviceCount())
    except Exception:  # CuPy has its own errors for a missing driver, library or device.
        return False


@contextmanager
def on_device(name: str | Device, params: Params) -> Iterator[Device]:
    """The device of that name, in the precision that `params` need."""
    # A star can outshine its surroundings by more than single precision resolves.
    precision = "float64" if params.point_sources else params.precision
    device = name if isinstance(name, Device) else _named(name)
    try:
        yield replace(device, precision=precision)
    except MemoryError as error:
        if device.is_host:
            raise
        raise DeviceMemoryError("The GPU ran out of memory.") from error


def _named(name: str) -> Device:
    if name == "cpu" or (name == "auto" and not gpu_available()):
        return Device()
    if not gpu_available():
        raise InputError(
            "device",
            "device=gpu needs CuPy and a CUDA device, and this machine has none that works. "
            "Use device=auto or cpu.",
        )
    return Device(import_module("array_api_compat.cupy"))
