"""The member of a family of PSFs that an image's spectrum makes most likely."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy  # Its submodules load on first use.

from solvers.backend.arrays import HostArray
from solvers.errors import InputError
from solvers.iteration.loop import Monitor
from solvers.selection.psf_fit.families import Family
from solvers.selection.psf_fit.likelihood import Likelihood

_LEAN = 1.0
"""Nats added for each unit in the logarithm of a width. Where the image leaves a width uncertain,
this takes it from the narrow side. Fitted: `python -m benchmarks.calibration psf-fit`."""

_EVALUATIONS = 14
"""The most PSFs that the simplex search tries, for each parameter. Budget."""


@dataclass(frozen=True)
class Fit:
    """The family's parameters, and minus the log posterior there."""

    family: Family
    values: HostArray
    cost: float

    @property
    def psf(self) -> HostArray:
        return self.family.psf(self.values)


@dataclass(frozen=True)
class Fitter:
    """Fits families to one spectrum. A stop from the user ends each fit where it is."""

    likelihood: Likelihood
    monitor: Monitor

    def at(self, family: Family, values: HostArray | None = None) -> Fit:
        """One member; by default the first guess."""
        values = np.zeros(len(family.parameters)) if values is None else values
        if self.monitor.stopped:
            return Fit(family, values, math.inf)
        self.monitor.tick()
        try:
            psf = family.psf(values)
        except InputError:  # The values are outside what a description allows.
            return Fit(family, values, math.inf)
        cost = self.likelihood(
            psf, family.noise_filter(values) if family.noise_filter else None
        ).cost
        for parameter, value in zip(family.parameters, values, strict=True):
            cost += (value / parameter.spread) ** 2 / 2 + _LEAN * parameter.is_width * value
        return Fit(family, values, float(cost))

    def fit(self, family: Family) -> Fit:
        return self.refined(self.scanned(self.at(family)))

    def scanned(self, best: Fit) -> Fit:
        """The best on a grid over the parameters: a spectrum's zeros make many minima."""
        for values in product(*(parameter.grid for parameter in best.family.parameters)):
            if any(values):
                best = min(best, self.at(best.family, np.array(values)), key=lambda fit: fit.cost)
        return best

    def probed(self, centre: Fit) -> Fit:
        """One Newton step from a parabola along each parameter: a quick look, not a fit."""
        tried, move = [centre], np.zeros_like(centre.values)
        for axis, parameter in enumerate(centre.family.parameters):
            step = parameter.step * np.eye(len(move))[axis]
            pair = [self.at(centre.family, centre.values + sign * step) for sign in (-1, 1)]
            before, after = (fit.cost - centre.cost for fit in pair)
            if math.isfinite(slope := before - after):
                move += step * np.clip(slope / max(2 * (before + after), 1e-6), -3, 3)
            tried += pair
        tried.append(self.at(centre.family, centre.values + move))
        return min(tried, key=lambda fit: fit.cost)

    def refined(self, first: Fit) -> Fit:
        """The nearest minimum, by Nelder and Mead's simplex."""
        if not math.isfinite(first.cost):
            return first
        steps = np.array([parameter.step for parameter in first.family.parameters])
        start = first.values / steps
        found = scipy.optimize.minimize(
            lambda point: min(self.at(first.family, point * steps).cost, 1e30),
            start,
            method="Nelder-Mead",
            options={
                "initial_simplex": np.vstack([start, start + 0.6 * np.eye(len(start))]),
                "xatol": 0.08,
                "fatol": 0.1,
                "maxfev": _EVALUATIONS * len(start),
            },
        )
        return Fit(first.family, found.x * steps, found.fun) if found.fun < first.cost else first
