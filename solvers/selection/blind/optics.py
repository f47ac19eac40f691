"""The blur of a lens, by the likelihood of the image's power spectrum.

A spectrum rejects a PSF that is too wide at once, since the image holds detail that it cannot pass.
It rejects one that is too narrow only faintly, since the scene might be soft. So the width that is
used is the least that fits about as well as the best.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from solvers.backend.arrays import HostArray, Shape
from solvers.iteration.loop import Monitor
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.selection.blind import shapes
from solvers.selection.blind.limits import largest_shape
from solvers.selection.psf_fit.comparison import held_out_excess
from solvers.selection.psf_fit.fitting import Fit, Fitter
from solvers.selection.psf_fit.likelihood import CORRELATED_NOISE, Likelihood
from solvers.selection.psf_fit.welch import Spectrum

SHARP = 2.0
"""A narrower blur, in pixels at half maximum, is left alone. Derived: it is sampled below Nyquist's
rate, and a scene's own edges are as soft."""

_SEGMENT_FOR = {2: 8.0, 3: 4.0}
"""The FWHM that the first spectrum is made for, by the number of dimensions. Budget."""

_SEEDS = (1.5, 3.0, 6.0)
"""The scene's model has several minima. It is started under Gaussians of these FWHMs. Budget."""

_PRIOR_COSTS = {"gaussian": 0.0, "airy": 0.0, "moffat": 2.0, "disk": 3.0, "widefield": 0.0}
"""In nats. Wide wings or zeros do harm where there are none, so the image has to show them.
Derived: odds of one to seven, and one to twenty."""

_TO_HAZE = 8.0
"""The prior cost of a widefield cone in a stack that a Gaussian would call sharp. Budget."""

_TO_STRETCH = 15.0
"""The prior cost of an oval PSF. It is high because a scene that runs one way, such as a fibre,
looks much like one. Budget."""

_AS_LIKELY = 0.5
"""The nats that a narrower PSF may cost. Derived: one standard error."""

_NARROWING = 0.03
"""The step toward it, in the logarithm of the width. Budget."""


_RIVAL, _CONFIRMED = math.log(1 / 0.7), 1.0
"""A PSF must predict better than one this much narrower, by these many standard errors. Derived:
the rival has half its variance, and is the safer of the two where the data cannot tell."""

_PLAIN_BLUR, _RULED_OUT = 3.5, 4.5
"""An image hides its blur if it cannot rule out a Gaussian of this FWHM by these many nats.
Derived: a blur that anyone would see, and three standard errors."""

_FITTED_STACK = (33, 49, 49)
"""A microscope's PSF is made no larger than this while it is being fitted. Budget."""


@dataclass(frozen=True)
class Lens:
    """The best of the standard shapes.

    Attributes:
        kind: A key of `shapes.PROFILES`, or "widefield".
        likeliest: The most likely member of that family, and minus its log posterior.
        narrowing: The logarithm of the factor by which `psf` is narrower than that.
        hides_blur: Whether noise would hide a plain blur, so that a narrow PSF means nothing.
        likelihood: What it was judged by.
    """

    kind: str
    likeliest: Fit
    narrowing: float
    hides_blur: bool
    likelihood: Likelihood

    @property
    def values(self) -> HostArray:
        """The family's parameters: first the widths, and then any ellipticities."""
        is_width = np.arange(len(self.likeliest.values)) < self._widths
        return self.likeliest.values - self.narrowing * is_width

    @property
    def psf(self) -> HostArray:
        return self.likeliest.family.psf(self.values)

    @property
    def fwhm(self) -> list[float]:
        """The nominal width in pixels: along Z if there is depth, and then across."""
        return shapes.fwhm(self.values[: self._widths])

    @property
    def aspect(self) -> float:
        """The long axis over the short one, in the plane."""
        return math.exp(2 * math.hypot(*self.values[self._widths :]))

    def narrower(self, step: float) -> "Lens":
        return replace(self, narrowing=self.narrowing + step)

    @property
    def _widths(self) -> int:
        return len(self.likelihood.spectrum.segment) - 1


def fit_lens(volume: Volume, monitor: Monitor) -> Lens | None:
    """None if the image is too small, flat or full of gaps to have a spectrum."""
    width, largest = _SEGMENT_FOR[volume.ndim], largest_shape(volume.shape)
    if (spectrum := Spectrum.of(volume, width)) is None:
        return None
    lens = _best(spectrum, largest, monitor)
    finer = Spectrum.of(volume, lens.fwhm[-1]) if lens.fwhm[-1] > 1.5 * width else None
    return _best(finer, largest, monitor) if finer else lens


def confirmed(lens: Lens, volume: Volume, monitor: Monitor) -> Lens:
    """Narrow the PSF until it predicts held-out pixels better than a still narrower one does.

    A spectrum averages over the image, and so can miss the one sharp edge that a PSF is too wide
    for. That edge alone would drag the weight down and ruin the result.
    """
    params = Params(noise="gaussian", nonnegative=bool(volume.values.min() >= 0))
    while max(lens.fwhm) >= SHARP and not monitor.stopped:
        rival = lens.narrower(_RIVAL)
        if min(rival.fwhm) < shapes.LEAST:
            break
        if held_out_excess(volume, params, [lens.psf, rival.psf], monitor)[1] > _CONFIRMED:
            break
        lens = rival
    return lens


def _best(spectrum: Spectrum, largest: Shape, monitor: Monitor) -> Lens:
    fitter, ndim = Fitter(_likelihood(spectrum, largest), monitor), len(largest)
    kind, best = (_in_plane if ndim == 2 else _in_depth)(fitter, largest)
    plain = fitter.likelihood(shapes.bell([_PLAIN_BLUR] * ndim, largest))
    whole = best if ndim == 2 else replace(best, family=shapes.stack_family(kind, largest))
    lens = Lens(kind, whole, 0.0, plain.cost < best.cost + _RULED_OUT, fitter.likelihood)
    while fitter.at(best.family, lens.narrower(_NARROWING).values).cost < best.cost + _AS_LIKELY:
        lens = lens.narrower(_NARROWING)
    return lens


def _in_plane(fitter: Fitter, largest: Shape) -> tuple[str, Fit]:
    size = largest[-1]
    widest = min(size, *fitter.likelihood.spectrum.segment) / 2
    fits = {kind: fitter.fit(shapes.round_family(kind, widest, size)) for kind in shapes.PROFILES}
    kind, best = _likeliest(fits)
    ovals = {kind: shapes.oval_family(kind, widest, size) for kind in fits}
    oval = fitter.probed(Fit(ovals[kind], np.pad(best.values, (0, 2)), best.cost))
    if oval.cost + _TO_STRETCH / 2 > best.cost or shapes.fwhm(oval.values)[0] < SHARP / 2:
        return kind, best
    # An oval core passes for wings in a round fit, so the kind is chosen anew.
    oval = fitter.refined(oval)
    if oval.cost + _TO_STRETCH > best.cost:
        return kind, best
    starts = {own: fitter.at(family, oval.values) for own, family in ovals.items() if own != kind}
    return _likeliest({own: fitter.refined(start) for own, start in starts.items()} | {kind: oval})


def _in_depth(fitter: Fitter, largest: Shape) -> tuple[str, Fit]:
    frame = tuple(map(min, largest, _FITTED_STACK))
    fits = {}
    for kind in ("gaussian", "widefield"):
        rough = fitter.scanned(fitter.at(shapes.stack_family(kind, frame, is_rough=True)))
        fits[kind] = fitter.refined(fitter.at(shapes.stack_family(kind, frame), rough.values))
    bell = fits["gaussian"]
    if max(shapes.fwhm(bell.values)) < SHARP and bell.cost < fits["widefield"].cost + _TO_HAZE:
        return "gaussian", bell
    return _likeliest(fits)


def _likeliest(fits: dict[str, Fit]) -> tuple[str, Fit]:
    return min(fits.items(), key=lambda item: item[1].cost + _PRIOR_COSTS[item[0]])


def _likelihood(spectrum: Spectrum, largest: Shape) -> Likelihood:
    """With white or correlated noise, from the start that reaches the best minimum."""
    bells = [shapes.bell([fwhm] * len(largest), largest) for fwhm in _SEEDS]
    tried = []
    for correlated, first in product((False, True), bells):
        own = Likelihood(spectrum, correlated=correlated, soft=True)
        cost = min(own(psf).cost for psf in (first, *bells))
        tried.append((cost + correlated * CORRELATED_NOISE, own))
    return min(tried, key=lambda pair: pair[0])[1]
