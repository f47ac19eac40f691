"""`array-api-strict` on a second device refuses stray NumPy calls and silent transfers."""

import subprocess
import sys

import array_api_strict
import pytest

from solvers import InputError, devices, runtime
from solvers.arrays import Device
from solvers.errors import DeviceMemoryError
from solvers.methods.table import METHODS
from solvers.params import Params
from solvers.terms.regularizers import RECIPES

ELSEWHERE = Device(array_api_strict, array_api_strict.Device("device1"))


def test_every_method_gives_the_result_of_the_cpu():
    rows = list(devices.compare(ELSEWHERE))
    assert [row.method for row in rows if row.ok] == list(METHODS)


@pytest.mark.parametrize(
    "changes",
    [
        *({"regularizer": name} for name in RECIPES),
        {"noise": "impulse", "weight": 0.3},
        {"noise": "poisson", "weight": 0.02, "conserve_flux": True},
        {"noise": "poisson", "weight": 0.02, "point_sources": [[9, 10.5]]},
        {"noise": "auto", "weight": "auto", "regularizer": "tv"},
        {"bayer": "RGGB"},
        {"upsample": 2},
        {"precision": "float32"},
    ],
    ids=str,
)
def test_the_engine_gives_the_result_of_the_cpu(changes):
    assert devices.compare_method(METHODS["admm"], ELSEWHERE, **changes).ok


def test_the_comparison_notices_a_wrong_device(monkeypatch):
    inverse = array_api_strict.fft.irfftn
    monkeypatch.setattr(array_api_strict.fft, "irfftn", lambda *a, **k: 1.01 * inverse(*a, **k))
    assert not devices.compare_method(METHODS["admm"], ELSEWHERE).ok


def test_without_a_gpu_the_comparison_says_so(monkeypatch):
    monkeypatch.setattr(runtime, "gpu_available", lambda: False)
    assert runtime.gpu_memory() is None
    with pytest.raises(InputError, match="CuPy"):
        devices.compare()


def test_a_full_device_is_told_apart_from_a_full_host():
    with pytest.raises(DeviceMemoryError), runtime.on_device(ELSEWHERE, Params()):
        raise MemoryError
    with pytest.raises(MemoryError), runtime.on_device("cpu", Params()):
        raise MemoryError


LATER_START = """
import numpy as np
from numba.core import event
from solvers import restore, runtime
from tests.solvers.scenes import gaussian, noisy, shapes

with event.install_recorder("numba:compile") as compiled:
    runtime.warm_up()
    image, psf = 50 * noisy(shapes((40, 41)), 0.02), gaussian((5, 5), 1)
    for precision in ("float32", "float64"):
        others = [{"method": "richardson-lucy"}, {"regularizer": "patch"}, {"bayer": "RGGB"}]
        for params in ({}, *others):
            restore(image, psf, precision=precision, max_iterations=3, **params)
        restore(np.stack([image] * 4), gaussian((3, 3, 3), 1), precision=precision, weight=1)
print(len(compiled.buffer))
"""


def test_only_the_first_start_compiles(pytestconfig):
    runtime.warm_up()
    command = [sys.executable, "-c", LATER_START]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True).strip() == "0"
