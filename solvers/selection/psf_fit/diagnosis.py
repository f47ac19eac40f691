"""Find the PSF that an image supports, starting from the one that was given.

The spectrum proposes, and solves with held-out pixels confirm. They also find what leaves the
spectrum plausible: a mirror image, and a wide unsharp mask.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

from solvers.backend.arrays import HostArray
from solvers.iteration.loop import Monitor
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.psf import grid
from solvers.psf.stretching import widths
from solvers.selection.psf_fit import families
from solvers.selection.psf_fit.comparison import held_out_excess
from solvers.selection.psf_fit.families import Stretch
from solvers.selection.psf_fit.fitting import Fitter
from solvers.selection.psf_fit.likelihood import Likelihood
from solvers.selection.psf_fit.proposal import Diagnosis, propose
from solvers.selection.psf_fit.welch import Spectrum

_SIGNIFICANT = 2.0
"""Standard errors by which held-out pixels overrule the spectrum. Derived: the usual 95%."""

_HELD_OUT_TRUST = 3.0
"""How much more a nat from held-out pixels counts than one from the spectrum, which assumes more
of the scene. Fitted: `python -m benchmarks.calibration psf-errors`."""

_MOST_AGAINST_NARROWING = 15.0
"""The most nats that they count against a narrower PSF, since one that is too wide can predict them
best of all. Fitted: `python -m benchmarks.calibration psf-errors`."""

_CONCLUSIVE = 3.7
"""Standard errors by which they change a PSF that the spectrum has nothing against, or settle a
question on a small crop. Derived: chance does that to one image in ten thousand."""

_MOST_FOLDS = 4
"""Tenths of the pixels that are held out in turn to judge a mirror image. Budget."""

_UNSHARP_MASKS = ((0.8, 2.2), (0.8, 1.2), (1.8, 1.5), (1.8, 3.0), (0.8, 4.0))
"""The amounts and radii that held-out pixels choose from; the first is the probe. Budget."""

_NARROWER = (0.9, 0.8)
"""The plainer explanations that compete with them. Budget."""

_LEAST_ASYMMETRY = 0.03
"""A PSF is compared with its mirror image if they correlate by less than one minus this. Derived:
mistaking one for the other then leaves an error of about a quarter of the finest detail."""

_LEAST_PASSBAND = 5
"""A PSF is not judged if a segment is shorter than this many of its FWHMs. Derived: it then passes
only three frequencies each way above those that the window mixes with the mean."""

_LEAST_WIDTH = 1.2
"""A narrower PSF, in pixels, passes every frequency, so no error in it can do harm. Derived: its
spectrum stays above a quarter."""


def diagnose(volume: Volume, params: Params, monitor: Monitor) -> Diagnosis | None:
    """None if the image gives no reason to change the PSF. The noise model must be settled."""
    given, width = volume.psf, float(widths(volume.psf)[-2:].max())
    is_harmless = width < _LEAST_WIDTH and params.psf_model != "fit"
    if is_harmless or (spectrum := Spectrum.of(volume, width)) is None:
        return None
    is_guess = params.psf_model == "fit"
    if min(spectrum.segment[-2:]) < _LEAST_PASSBAND * width and not is_guess:
        return None
    likelihood = Likelihood(spectrum)
    found = propose(Fitter(likelihood, monitor), volume, is_guess)
    if found and found.is_doubtful:
        excess = held_out_excess(volume, params, [given, found.psf], monitor)[1]
        found = replace(found, evidence=0.0) if excess < -_CONCLUSIVE else None
    psf = given if found is None else found.psf
    if _is_asymmetric(psf) and not monitor.stopped and _is_mirrored(volume, params, psf, monitor):
        found = replace(
            found or Diagnosis(psf, "orientation"), psf=_mirrored(psf), is_mirrored=True
        )
    if found is None and volume.ndim == 2 and not monitor.stopped:
        found = _by_its_halos(volume, params, likelihood, monitor)
    if found is None or monitor.stopped:
        return None
    if found.evidence:  # Both are log likelihood ratios, of which the stronger prevails.
        doubt = held_out_excess(volume, params, [given, found.psf], monitor)[1]
        against = _HELD_OUT_TRUST * doubt**2 / 2
        if np.sum(found.psf**2) > np.sum(given**2):
            against = min(against, _MOST_AGAINST_NARROWING)
        if doubt > _SIGNIFICANT and against > found.evidence:
            return None
    return replace(found, psf=grid.trim(found.psf))


def _by_its_halos(
    volume: Volume, params: Params, likelihood: Likelihood, monitor: Monitor
) -> Diagnosis | None:
    """A wide unsharp mask leaves a spectrum that some scene could have, but halos that none has."""
    given, family = volume.psf, families.sharpened(volume.psf)
    masks = [family.psf(families.unsharp_mask(*mask)) for mask in _UNSHARP_MASKS]
    if (
        held_out_excess(volume, params, [given, masks[0]], monitor, search=False, quick=True)[1]
        > -_CONCLUSIVE
    ):
        return None
    if not likelihood.has_white_noise(families.core(given, likelihood.spectrum.segment)):
        return None  # Any sharper PSF would predict better, by fitting the noise.
    stretches = [Stretch((scale, scale)) for scale in _NARROWER]
    rivals = [Diagnosis(psf, "sharpened") for psf in masks]
    rivals += [Diagnosis(stretch(given), "size", stretch=stretch) for stretch in stretches]
    excess = held_out_excess(volume, params, [given, *(one.psf for one in rivals)], monitor)[1:]
    return rivals[int(np.argmin(excess))] if min(excess) < -_SIGNIFICANT else None


def _is_asymmetric(psf: HostArray) -> bool:
    """Whether the PSF differs from its mirror image, however that is shifted."""
    core = grid.reframe(psf, [min(n, 49 if psf.ndim == 3 else 255) for n in psf.shape])
    shape = [fft.next_fast_len(2 * n - 1, real=True) for n in core.shape]
    likeness = fft.irfftn(fft.rfftn(core, shape) ** 2, shape).max() / np.sum(core**2)
    return bool(likeness < 1 - _LEAST_ASYMMETRY)


def _is_mirrored(volume: Volume, params: Params, psf: HostArray, monitor: Monitor) -> bool:
    """A small crop usually settles it; while there is doubt, more pixels are held out in turn."""
    excess = partial(held_out_excess, volume, params, [psf, _mirrored(psf)], monitor, search=False)
    if abs(first := excess(quick=True)[1]) > _CONCLUSIVE:
        return first < 0
    total = 0.0
    for fold in range(_MOST_FOLDS):
        total += excess(fold=fold)[1]
        if not -_CONCLUSIVE < (combined := total / math.sqrt(fold + 1)) < 0:
            break
    return combined < -_SIGNIFICANT


def _mirrored(psf: HostArray) -> HostArray:
    return np.flip(grid.reframe(psf, [n | 1 for n in psf.shape]))
