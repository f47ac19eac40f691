"""Whittle's likelihood of a PSF, given an image's power spectrum.

    power(f) = |H(f)|^2 scene(f) + noise(f)

The scene's spectrum is not known, only that it is smooth, that it does not rise with frequency,
and that scenes are seldom sharper than their pixels. Its logarithm is a spline in log |f|, with a
few terms for direction and a Gaussian roll-off, and it is fitted anew for each PSF. So a PSF is
unlikely if its zeros are in the wrong places, or if the image holds detail that it cannot pass.
"""

from dataclasses import dataclass

import numpy as np

from solvers.backend.arrays import HostArray
from solvers.selection.psf_fit.welch import Spectrum

_KNOTS = np.log(2.8) - np.log(2) * np.arange(7)[::-1]
"""The spline's knots in log |f|, an octave apart up to the highest frequency. Budget."""

_BEND = 0.45
"""The prior's spread for the change of the scene's log-log slope from one octave to the next.
Fitted: `python -m benchmarks.calibration psf-fit`."""

_ROLL_OFF, _ROLL_OFF_OF_POINTS = 0.15, 0.65
"""The variance, in pixels squared, of the Gaussian that softens a typical scene: an edge is as
sharp as a pixel, but spots and filaments have a size. The slope of the spectrum tells them apart.
Fitted: `python -m benchmarks.calibration psf-fit`."""

_SHARPER, _SOFTER, _SHARPER_THAN_POINTS = 0.27, 0.5, 0.04
"""The prior's spread to either side of that, and below zero, where no scene is.
Fitted: `python -m benchmarks.calibration psf-fit`."""

_RISE = 0.08
"""The prior's spread for a rising slope, which no scene of independent objects has. Derived: it
allows a tenth more power an octave, about what a spectrum's estimate is off by."""

_DIRECTION = 0.6
"""The prior's spread for how the scene's log power varies with direction.
Fitted: `python -m benchmarks.calibration psf-fit`."""

_WHITE_TILT, _CORRELATED_TILT = 0.02, 1.0
"""The prior's spread for the variance of a Gaussian that smooths the noise. Derived: a camera's
crosstalk of a percent, and an interpolation or a compression over a pixel or two."""

CORRELATED_NOISE = 8.0
"""The prior cost, in nats, of supposing that the noise is not white. Derived: two for each of the
four parameters that it frees."""

_AS_LIKELY = 4.0
"""Nats by which correlated noise must fit better. Derived: twice what chance gives its four further
parameters."""

_MOST_AVERAGED = 16.0
"""However many segments there are, a frequency counts as the mean of at most so many: a real
scene's spectrum is not smooth to better than a quarter.
Fitted: `python -m benchmarks.calibration psf-fit`."""

_TAILS = 8.0
"""Degrees of freedom of the Student-like loss, so that the sharp peaks of a periodic scene or of a
sensor's pattern do not decide the fit. Derived: it is Whittle's up to three standard deviations."""

_STEPS, _SETTLED = 25, 0.05
"""The most scoring steps for one PSF, and the gain in nats that ends them. Budget."""


@dataclass(frozen=True)
class SpectralFit:
    """The best scene and noise under one PSF.

    Attributes:
        cost: Minus the logarithm of the posterior, up to a constant.
        signal: The blurred scene's power at each frequency.
        noise: The noise's.
    """

    cost: float
    signal: HostArray
    noise: HostArray
    coefficients: HostArray


class Likelihood:
    """Call it with a PSF. Each fit starts from the best so far.

    The noise is white, unless it may be `correlated`. With `soft`, every scene is expected to be
    as soft as one of spots, which keeps a PSF that nobody has vouched for on the narrow side.
    """

    def __init__(self, spectrum: Spectrum, *, correlated: bool = False, soft: bool = False) -> None:
        self.spectrum, self._correlated = spectrum, correlated
        self._scene, self._noise, priors = _bases(spectrum, correlated, soft)
        self._rows, self._means, self._below, self._above = priors
        self._averaged = 1 / (1.5 / spectrum.count + 1 / _MOST_AVERAGED)
        self._best: SpectralFit | None = None

    def __call__(self, psf: HostArray, noise_filter: HostArray | None = None) -> SpectralFit:
        transfer, floor = self.spectrum.transfer(psf), self.spectrum.white_noise
        floor = floor if noise_filter is None else floor * self.spectrum.transfer(noise_filter)
        first = self._first(transfer) if self._best is None else self._best.coefficients
        fit, damping = self._evaluate(transfer, floor, first), 1.0
        for _ in range(_STEPS):
            step, gain = self._scoring_step(fit)
            if gain < _SETTLED:
                break
            trial = self._evaluate(transfer, floor, fit.coefficients + damping * step)
            while trial.cost >= fit.cost and damping > 0.02:
                damping /= 3
                trial = self._evaluate(transfer, floor, fit.coefficients + damping * step)
            if trial.cost > fit.cost - _SETTLED:
                fit = min(fit, trial, key=lambda own: own.cost)
                break
            fit, damping = trial, min(3 * damping, 1.0)
        if self._best is None or fit.cost < self._best.cost:
            self._best = fit
        return fit

    def has_white_noise(self, psf: HostArray) -> bool:
        """Whether white noise explains the image, under `psf`, about as well as any other."""
        return self(psf).cost < Likelihood(self.spectrum, correlated=True)(psf).cost + _AS_LIKELY

    def _first(self, transfer: HostArray) -> HostArray:
        power, passed = self.spectrum.power, transfer > 0.1 * transfer.max()
        first = np.zeros(self._rows.shape[1])
        first[: len(_KNOTS)] = np.log(power[passed].mean() / transfer[passed].mean())
        first[len(self._scene)] = np.log(np.quantile(power / self.spectrum.white_noise, 0.25))
        if self._correlated:  # Its shape shows where the PSF passes least.
            quiet = transfer <= np.quantile(transfer, 0.7)
            terms, levels = self._noise[:, quiet], np.log(power / self.spectrum.white_noise)[quiet]
            ridge = np.diag([0.0] + [10.0] * (len(terms) - 1))
            first[len(self._scene) :] = np.linalg.solve(terms @ terms.T + ridge, terms @ levels)
        return first

    def _evaluate(
        self, transfer: HostArray, floor: HostArray, coefficients: HostArray
    ) -> SpectralFit:
        own, others = np.split(coefficients, [len(self._scene)])
        signal = transfer * np.exp(np.minimum(own @ self._scene, 60))
        noise = floor * np.exp(np.clip(others @ self._noise, -60, 60))
        deviance = self._deviance(self.spectrum.power / (signal + noise))
        misfit = _TAILS * np.log1p(deviance / _TAILS).sum() / self.spectrum.redundancy
        departures, precisions = self._prior(coefficients)
        return SpectralFit(
            float(misfit + precisions @ departures**2) / 2, signal, noise, coefficients
        )

    def _deviance(self, ratio: HostArray) -> HostArray:
        return 2 * self._averaged * (ratio - 1 - np.log(ratio))

    def _prior(self, coefficients: HostArray) -> tuple[HostArray, HostArray]:
        departures = self._rows @ coefficients - self._means
        return departures, np.where(departures < 0, self._below, self._above) ** -2.0

    def _scoring_step(self, fit: SpectralFit) -> tuple[HostArray, float]:
        """Fisher's scoring step, and the fall in cost that it promises."""
        model = fit.signal + fit.noise
        ratio, share = self.spectrum.power / model, fit.signal / model
        weights = self._averaged / self.spectrum.redundancy / (1 + self._deviance(ratio) / _TAILS)
        slopes = np.concatenate([self._scene * share, self._noise * (1 - share)])
        departures, precisions = self._prior(fit.coefficients)
        descent = slopes @ (weights * (ratio - 1)) - self._rows.T @ (precisions * departures)
        curvature = (slopes * (weights * (1 + ratio) / 2)) @ slopes.T
        curvature += (self._rows.T * precisions) @ self._rows + 1e-3 * np.eye(len(slopes))
        step = np.linalg.solve(curvature, descent)
        return step, float(step @ descent) / 2


def _bases(
    spectrum: Spectrum, correlated: bool, soft: bool
) -> tuple[HostArray, HostArray, list[HostArray]]:
    """The terms of the scene's and the noise's log power, and the priors on their coefficients.

    A prior is a row that combines coefficients, its mean, and its spread below and above that.
    """
    omega, level = spectrum.frequencies, np.log(spectrum.white_noise) / 2
    lateral, squared = omega[-1] ** 2 + omega[-2] ** 2, (omega**2).sum(axis=0)
    turn = np.exp(2j * np.arctan2(omega[-2], omega[-1])) * lateral / squared
    roll_offs = [lateral, omega[0] ** 2][: len(omega) - 1]
    least = _ROLL_OFF_OF_POINTS if soft else _ROLL_OFF
    scene = [(-term, least, _SHARPER, _SOFTER) for term in roll_offs]
    for term, spread in [(turn, 1), (turn**2, 0.5), (turn * level, 0.5)]:
        scene += [_term(part, spread * _DIRECTION) for part in (term.real, term.imag)]
    if len(omega) == 3:  # Voxels are not cubes, and cells are flat.
        axial = omega[0] ** 2 / squared
        scene += [
            _term(term, 4 * _DIRECTION) for term in (axial, np.sqrt(axial), axial * level / 4)
        ]
    # Filling scattered gaps from their neighbours smooths the noise.
    tilt = _CORRELATED_TILT if correlated else _WHITE_TILT + spectrum.unobserved
    noise = [_term(np.ones_like(level), 1e3), (lateral.mean() - lateral, 0, _WHITE_TILT / 10, tilt)]
    if correlated or spectrum.unobserved:
        shapes = [lateral**2 / 20, turn.real * lateral, (turn**2).real * lateral, np.sqrt(lateral)]
        noise += [_term(term - term.mean(), tilt) for term in shapes]

    hats = [np.interp(level, _KNOTS, row) for row in np.eye(len(_KNOTS))]
    knots, others = np.split(np.eye(len(hats) + len(scene) + len(noise)), [len(hats)])
    slopes = np.diff(knots, axis=0) / np.log(2)  # A flat scene's gradient has the slope 2.
    # The first terms are the roll-offs, whose means follow the slope of the middle octaves.
    rows = others.copy()
    rows[: len(roll_offs)] -= (_ROLL_OFF_OF_POINTS - least) / 2 * slopes[3:5].mean(axis=0)
    priors = [
        *((row, 0, _BEND, _BEND) for row in np.diff(slopes, axis=0)),
        *((row, 2, 5, _RISE) for row in slopes),
        *((row, 0, _SHARPER_THAN_POINTS, 1e3) for row in others[: len(roll_offs)]),
        *((row, *term[1:]) for row, term in zip(rows, [*scene, *noise], strict=True)),
    ]
    return (
        np.array([*hats, *(term[0] for term in scene)]),
        np.array([term[0] for term in noise]),
        [np.array(column, float) for column in zip(*priors, strict=True)],
    )


def _term(values: HostArray, spread: float) -> tuple[HostArray, float, float, float]:
    return values, 0.0, spread, spread
