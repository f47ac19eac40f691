"""Find the pixels that impulses have corrupted."""

from solvers.arrays import HostArray
from solvers.loop import Watch
from solvers.params import Params
from solvers.volume import Volume


def find_outliers(volume: Volume, params: Params, watch: Watch) -> HostArray | None:
    return None
