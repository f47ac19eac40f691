"""A diagnosis in plain words, each fault with its cure."""

from typing import Any

import numpy as np

from solvers.backend.arrays import HostArray
from solvers.psf.stretching import widths
from solvers.selection.finding import Finding
from solvers.selection.psf_fit.families import Stretch
from solvers.selection.psf_fit.proposal import Diagnosis

_NOTICEABLE = 0.03
"""Widths that differ by a smaller share are reported as one. Budget."""

_FAR_SHARPER = 0.6
"""An image that is sharper than this share of its PSF's width hardly had that PSF. Derived: a
Gaussian that narrow has lost two thirds of its variance."""

_FITTED = ("sigma", "fwhm", "radius", "length", "angle", "numerical_aperture", "depth")
_SHAPES = {
    "gaussian": "a Gaussian",
    "airy": "an Airy pattern",
    "moffat": "a Moffat profile",
    "disk": "a disk",
}
_SHARPENED = "Restore the original file if you have it, as the camera wrote it."


def corrected(found: Diagnosis, *, is_guess: bool) -> Finding:
    """Restore with the diagnosed PSF. A fault that the user should look into is a warning."""
    details = {"psf_fit": _figures(found)}
    if is_guess and found.fault in ("size", "description"):
        note = f"The PSF was fitted to the image: {_change(found)}."
        return Finding(notes=[note], details=details, psf=found.psf)
    text = f"{_fault(found)}, so the PSF was {_change(found)}."
    if cure := _cure(found):
        return Finding(warnings=[f"{text} {cure}"], details=details, psf=found.psf)
    return Finding(notes=[f"{text} psf_model=exact keeps it."], details=details, psf=found.psf)


def kept(found: Diagnosis) -> Finding:
    """The PSF is held exact, although the image contradicts it."""
    warning = (
        f"{_fault(found)}. The PSF was kept, and the smoothing was set to limit the harm; under "
        f"psf_model=auto it would be {_change(found)}. {_cure(found)}"
    )
    return Finding(warnings=[warning.strip()], details={"psf_contradicted": _figures(found)})


def all_too_wide(excess: float) -> Finding:
    """PSFs that vary, whose mean is this many times too wide."""
    warning = (
        f"The image holds detail that the PSFs cannot pass: they seem about {excess - 1:.0%} too "
        "wide. They were kept, and the smoothing was set to limit the harm. Check their pixel size "
        "and psf_positions."
    )
    return Finding(warnings=[warning])


def unchanged(psf: HostArray) -> Finding:
    """A fit that found nothing better than its first guess."""
    note = "The PSF was fitted, and stays as given: the image supports no other."
    figures = {"fault": None, "fwhm": widths(psf).round(3).tolist()}
    return Finding(notes=[note], details={"psf_fit": figures})


def _fault(found: Diagnosis) -> str:
    if found.fault == "sharpened":
        return "The image seems to have been sharpened already"
    if found.fault == "orientation":
        return "The PSF is mirrored or turned against the image"
    if found.stretch is None:
        return "The PSF has the wrong shape for this image"
    if min(found.stretch.scales) < 1 - _NOTICEABLE and max(found.stretch.scales) > 1 + _NOTICEABLE:
        return "The image's blur has other proportions than the PSF"
    if _size(found.stretch) < 1:
        return "The image holds detail that the PSF is too wide to pass"
    return "The image is more blurred than the PSF explains"


def _cure(found: Diagnosis) -> str:
    if found.fault == "sharpened":
        return _SHARPENED
    if found.fault == "orientation" or found.is_mirrored:
        return (
            "Check that it was saved the same way up as the image, and is not a correlation kernel."
        )
    if found.fault == "shape":
        return "Check its kind, or measure one from beads or stars."
    if found.stretch and _size(found.stretch) < _FAR_SHARPER:
        return f"Check its pixel size; or the image may have been sharpened already. {_SHARPENED}"
    return ""


def _change(found: Diagnosis) -> str:
    if found.stretch:
        change = _stretching(found.stretch)
    elif found.spec:
        values = ", ".join(f"{name} {_number(value)}" for name, value in _fitted(found).items())
        shape = _SHAPES.get(found.spec["kind"])
        change = values if found.fault == "description" else f"replaced by {shape} of {values}"
    else:
        return "sharpened alike" if found.fault == "sharpened" else "turned to match"
    return f"{change}, and mirrored" if found.is_mirrored else change


def _stretching(stretch: Stretch) -> str:
    def by(scale: float) -> str:
        return f"{'narrowed' if scale < 1 else 'widened'} by {abs(scale - 1):.0%}"

    axes = zip("ZYX"[-len(stretch.scales) :], stretch.scales, strict=True)
    each = [f"{by(scale)} along {axis}" for axis, scale in axes if abs(scale - 1) >= 0.005]
    parts = [by(_size(stretch))] if np.ptp(stretch.scales) < _NOTICEABLE else each
    if abs(stretch.shear) >= _NOTICEABLE:
        parts.append(f"drawn out by {abs(stretch.shear):.0%} along a diagonal")
    return ", ".join(parts)


def _figures(found: Diagnosis) -> dict[str, Any]:
    figures: dict[str, Any] = {"fault": found.fault, "fwhm": widths(found.psf).round(3).tolist()}
    if found.stretch:
        figures |= {"scales": list(found.stretch.scales), "shear": found.stretch.shear}
    if found.spec:
        figures |= {"spec": found.spec}
    return figures | {"mirrored": found.is_mirrored}


def _fitted(found: Diagnosis) -> dict[str, Any]:
    spec = found.spec or {}
    names = (*_FITTED, "sample_index") if spec.get("depth") else _FITTED
    return {name: spec[name] for name in names if name in spec}


def _number(value: float | list[float]) -> str:
    return " x ".join(f"{own:.3g}" for own in np.atleast_1d(value))


def _size(stretch: Stretch) -> float:
    return float(np.exp(np.log(stretch.scales).mean()))
