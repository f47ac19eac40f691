"""Tune one parameter with the true image in hand."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np


def best_psnr(restore: Callable[[float], Any], guess: float, truth: Any) -> float:
    """Climb from `guess` by factors of 2, then of its root, to the best PSNR for a peak of one."""

    @cache
    def score(place: int) -> float:
        error = np.mean((restore(guess * 2 ** (place / 2)) - truth) ** 2)
        return float(np.nan_to_num(-10 * np.log10(error), nan=-np.inf))

    place = 0
    for step in (2, -2, 1, -1):
        while abs(place) < 30 and score(place + step) > score(place):
            place += step
    return score(place)
