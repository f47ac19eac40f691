"""What becomes of a given PSF under `psf_model` auto, fit and exact."""

from dataclasses import replace

import numpy as np

from solvers.backend.arrays import HostArray
from solvers.iteration.loop import Monitor
from solvers.methods.table import DEFAULT, METHODS, method_for
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.selection import prior
from solvers.selection.cross_validation.early_stopping import choose_iterations
from solvers.selection.cross_validation.reference import restored
from solvers.selection.finding import Finding
from solvers.selection.psf_fit import reporting, varying
from solvers.selection.psf_fit.diagnosis import diagnose
from solvers.selection.psf_fit.proposal import Diagnosis

APPLIED_SHARE = "applied_share"
"""The detail that says how much of the change to the image is applied, if not all of it."""

_MOST_FOLDED = 0.03
"""A PSF that passes more than this beyond a lattice's Nyquist frequency is not judged on it.
Derived: its aliases then hold a thousandth of the power, about that of a good image's noise."""

_LEAST_SHARE = 0.65
"""If less of the change than this would come nearest the reference, only that much is applied.
Derived: at a half, the whole change does as much harm as good."""


def check_psf(
    sample: Volume, crop: Volume, asked: Params, chosen: Params, monitor: Monitor
) -> tuple[Finding, HostArray | None]:
    """The finding, and if a contradicted PSF stays, the reference for the weight to aim at.

    `chosen` is what was `asked`, with the noise model and the constraint settled.
    """
    if not _is_wanted(asked):
        return Finding(), None
    if crop.psf.ndim > crop.ndim:
        warning = "psf_model=fit takes one PSF for a channel, so these several were used as given."
        return Finding(warnings=[warning] if asked.psf_model == "fit" else []), None
    if crop.varying:  # PSFs that vary are never changed, but the weight is guarded.
        excess = varying.excess_width(crop, chosen, monitor) if asked.weight == "auto" else None
        if excess is None:
            return Finding(), None
        better = varying.narrowed(sample, excess)
        return reporting.all_too_wide(excess), _reference(better, chosen, monitor)
    if asked.psf_model == "auto" and not _chooses_smoothing(asked):
        monitor = Monitor()  # Callers may then rely on every report having a row.
    found, is_guess = _diagnosis(crop, chosen, monitor), asked.psf_model == "fit"
    if found is None:
        return reporting.unchanged(crop.psf) if is_guess else Finding(), None
    if asked.psf_model != "exact":
        return reporting.corrected(found, is_guess=is_guess), None
    return reporting.kept(found), _reference(sample.replace(psfs=(found.psf,)), chosen, monitor)


def _reference(better: Volume, chosen: Params, monitor: Monitor) -> HostArray:
    """The result with the PSF that the image supports."""
    plain = chosen.replace(method=DEFAULT, regularizer="auto", strength=1.0, options={})
    settled = plain.replace(**prior.choose(better, plain, METHODS[DEFAULT], monitor).changes)
    return restored(better, settled, monitor)


def can_aim(params: Params) -> bool:
    """Whether the method has a weight, or a count of iterations, that a reference can set."""
    method = method_for(params)
    has_weight = not method.own_choice and params.regularizer not in ("none", "patch")
    return has_weight or method.name == "richardson-lucy"


def aim_at(reference: HostArray, sample: Volume, params: Params, monitor: Monitor) -> Finding:
    """Come as near to `reference` as the wrong PSF allows, and no further than the input is."""
    method = method_for(params)
    if method.own_choice:
        found = prior.first_of(method, params)
        found |= choose_iterations(sample, params.replace(**found.changes), monitor, reference)
    else:
        found = prior.choose_by_reference(sample, params, method, monitor, reference)
    if reference.shape != sample.pixels.shape or params.bayer or params.strength != 1:
        return found
    image = sample.pixels - (params.background or 0.0)
    result = restored(sample, params.replace(**found.changes), monitor)
    change, wanted = ((own - image)[sample.good].astype(float) for own in (result, reference))
    share = max(float(change @ wanted) / (float(change @ change) or 1.0), 0.0)
    if share >= _LEAST_SHARE:
        return found
    warning = (
        f"No restoration with this PSF is clearly better than the image, so only {share:.0%} of "
        "the change was applied."
    )
    return found | Finding(warnings=[warning], details={APPLIED_SHARE: share})


def _chooses_smoothing(asked: Params) -> bool:
    """Whether a weight, or Richardson-Lucy's count of iterations, is left to be chosen."""
    if asked.method == "richardson-lucy":
        return not asked.options.get("iterations") and asked.tolerance != 0
    return asked.weight == "auto" and asked.regularizer != "none"


def _is_wanted(asked: Params) -> bool:
    wanted = {"fit": True, "auto": not asked.states_the_problem, "exact": _chooses_smoothing(asked)}
    return wanted.get(asked.psf_model, False)


def _folded(psf: HostArray, step: int) -> float:
    """The most that `psf` passes of the frequencies that every `step`-th pixel cannot hold."""
    shape = [2 * step * max(n, 8) for n in psf.shape[-2:]]
    transfer = np.abs(np.fft.fft2(psf.reshape(-1, *psf.shape[-2:]).sum(axis=0), shape))
    is_beyond = np.logical_or.outer(*(np.abs(np.fft.fftfreq(n)) >= 0.5 / step for n in shape))
    return float(transfer[is_beyond].max())


def _diagnosis(crop: Volume, params: Params, monitor: Monitor) -> Diagnosis | None:
    """Under a mosaic or finer pixels, only the size is judged, on one lattice of the pixels."""
    if not params.bayer and params.upsample == 1:
        return diagnose(crop, params, monitor)
    green = divmod(params.bayer.index("G"), 2) if params.bayer else (0, 0)
    sites = tuple(slice(first, None, 2 if params.bayer else 1) for first in green)
    step = params.upsample * (2 if params.bayer else 1)
    y, x = (n // 2 % step for n in crop.psf.shape[-2:])
    psf = crop.psf[..., y::step, x::step]
    if _folded(crop.psf, step) > _MOST_FOLDED:
        return None
    lattice = crop.cropped(sites).replace(psfs=(psf / psf.sum(),))
    plain = params.replace(bayer=None, upsample=1, boundary="unknown")
    found = diagnose(lattice, plain, monitor)
    if found is None or found.stretch is None or max(found.stretch.scales) > 1:
        return None
    return replace(found, psf=found.stretch(crop.psf), is_mirrored=False)
