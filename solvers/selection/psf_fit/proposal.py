"""The PSF that an image's spectrum proposes in place of the given one.

Each explanation competes at its cost in the spectrum's likelihood plus a prior cost, in nats. Two
questions are asked in turn: whether the given PSF is wrong, and if so what should replace it. Both
lean to the narrow side: a PSF that is 10% too narrow costs a little sharpness, one that is 10% too
wide can ruin the result, and a soft scene looks just like a wider PSF.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from solvers.backend.arrays import HostArray
from solvers.model.volume import Volume
from solvers.psf import make
from solvers.psf.stretching import widths
from solvers.selection.psf_fit import descriptions, families
from solvers.selection.psf_fit.families import Family, Stretch
from solvers.selection.psf_fit.fitting import Fit, Fitter
from solvers.selection.psf_fit.likelihood import CORRELATED_NOISE, Likelihood

_TO_CHANGE = 1.8
"""The prior cost of any change to a PSF that is not said to be a guess.
Fitted: `python -m benchmarks.calibration psf-errors`."""

_IN_DOUBT = 1.0
"""A proposal that falls short by fewer nats is left to held-out pixels.
Fitted: `python -m benchmarks.calibration psf-errors`."""

_TO_WIDEN = 7.0
"""The further cost of making it wider. Fitted: `python -m benchmarks.calibration psf-errors`."""

_MOST_GROWTH = 0.33
"""Only a guess is widened by more than this, in the logarithm. So much more blur is as likely to be
the scene's own, and taking it out leaves worms. Budget."""

_TO_ROUND, _TO_RESHAPE = 0.5, 2.0
"""The cost of making an oval PSF round, and of any other change of its proportions.
Fitted: `python -m benchmarks.calibration psf-errors`."""

_TO_BLAME, _TO_REPLACE = 4.0, 6.0
"""The cost of supposing that the image was sharpened, and of another shape or orientation.
Fitted: `python -m benchmarks.calibration psf-errors`."""

_CAUTION = 8.0
"""Nats for each unit in the logarithm of the width of a PSF that replaces a wrong one.
Fitted: `python -m benchmarks.calibration psf-errors`."""

_DIRECTIONAL = 0.33
"""The ellipticity is fitted only if the scene's `directionality` is less. Derived: it then has
twice the power one way as the other, more than an ordinary error in the PSF would make."""

_LEAST_CHANGE = 0.025
"""A PSF is left alone if it is off by a smaller share. Derived: a zero of the spectrum then moves
by less than a quarter of the distance between the frequencies at which it is measured."""

Fault = Literal["size", "description", "orientation", "shape", "sharpened"]


@dataclass(frozen=True)
class Diagnosis:
    """A PSF that suits the image better than the given one.

    Attributes:
        fault: What was wrong. "description" is the free parameters of a description.
        evidence: By how many nats the spectrum prefers it.
        stretch: For "size", the change.
        spec: For "description" and "shape", what `psf` was made from.
        is_mirrored: Whether it was then also turned through its origin.
        is_doubtful: The spectrum alone is not enough for it.
    """

    psf: HostArray
    fault: Fault
    evidence: float = 0.0
    stretch: Stretch | None = None
    spec: dict[str, Any] | None = None
    is_mirrored: bool = False
    is_doubtful: bool = False


@dataclass(frozen=True)
class _Explanation:
    fault: Fault
    fit: Fit
    prior: float = 0.0

    @property
    def cost(self) -> float:
        return self.fit.cost + self.prior


def propose(fitter: Fitter, volume: Volume, is_guess: bool) -> Diagnosis | None:
    """None if the spectrum has nothing against the PSF."""
    core = families.core(volume.psf, fitter.likelihood.spectrum.segment)
    given = fitter.at(families.scaled(core))
    sized = fitter.scanned(given)
    if not is_guess and _looks_right(fitter, volume, core, given, sized):
        return None

    def doubt(one: _Explanation) -> float:
        return one.cost + (0 if is_guess else _TO_CHANGE + _widening(one.fit, core))

    def allowed(fitter: Fitter, given: Fit, sized: Fit) -> list[_Explanation]:
        found = _explanations(fitter, volume, core, given, sized, is_guess)
        within = (one for one in found if is_guess or _growth(one.fit.psf, core) < _MOST_GROWTH)
        return [_Explanation("size", given), *within]

    found = allowed(fitter, given, sized)
    best = min(found, key=doubt)
    # Smoothed noise, as compression or interpolation leaves, must not pass for sharp detail.
    flexible = replace(fitter, likelihood=Likelihood(fitter.likelihood.spectrum, correlated=True))
    if (again := flexible.at(given.family)).cost + CORRELATED_NOISE < doubt(best) or (
        flexible.at(best.fit.family, best.fit.values).cost + CORRELATED_NOISE < best.fit.cost
    ):
        fitter, given = flexible, again
        others = allowed(fitter, given, fitter.scanned(given))
        # Compression leaves zeros of its own in the spectrum, so no other shape is believed.
        found = [one for one in others if one.fault != "shape"]
        best = min(found, key=doubt)
    # Under such noise any narrower PSF predicts held-out pixels better, so they cannot decide.
    leeway = 0.0 if is_guess or fitter is flexible else _IN_DOUBT
    if (shortfall := doubt(best) - given.cost) >= leeway:
        return None
    evidence = given.cost - best.fit.cost
    diagnosis = _in_full(best if is_guess else _safest(found, core), volume.psf, evidence)
    is_slight = diagnosis.stretch is not None and diagnosis.stretch.largest < _LEAST_CHANGE
    return None if is_slight and not is_guess else replace(diagnosis, is_doubtful=shortfall > 0)


def _looks_right(fitter: Fitter, volume: Volume, core: HostArray, given: Fit, sized: Fit) -> bool:
    """Most PSFs are right, and a quick look lets those through."""
    hints = [sized, fitter.probed(_as_reshaped(fitter, core, sized))]
    others = [*families.reoriented(core), *families.rounded(core)]
    if volume.ndim == 3:  # A cone of haze that is not there would multiply the contrast.
        others += descriptions.standard_shapes(widths(core))
    hints += [fitter.at(family) for family in others]
    costs = [fit.cost + _widening(fit, core) for fit in hints]
    costs += [fitter.at(families.sharpened(core)).cost] if volume.ndim == 2 else []
    # The side lobes of a blur of another shape look like noise that is not white.
    is_best = min(costs) + _TO_CHANGE > given.cost + _IN_DOUBT
    return is_best and fitter.likelihood.has_white_noise(core)


def _explanations(
    fitter: Fitter, volume: Volume, core: HostArray, given: Fit, sized: Fit, is_guess: bool
) -> Iterator[_Explanation]:
    """Each fault's best fit."""
    if is_guess and volume.psf_spec is not None:
        models = descriptions.alternatives(volume.psf_spec)
        rough = (fitter.scanned(fitter.at(family)) for family in models)
        best = fitter.refined(min(rough, key=_cost))
        yield _Explanation("description", best)
    else:
        sized = fitter.refined(sized)
        starts = (fitter.probed(_as_reshaped(fitter, core, fit)) for fit in (given, sized))
        best = fitter.refined(min(starts, key=_cost))
        yield _Explanation("size", sized)
        for family in families.rounded(core):
            yield _Explanation("size", fitter.at(family), _TO_ROUND)
        yield _Explanation("size", best, _TO_RESHAPE)
    for family in families.reoriented(core):
        yield _Explanation("orientation", fitter.at(family), _TO_REPLACE)
    if volume.ndim == 2 and (masked := fitter.fit(families.sharpened(core))).cost < best.cost:
        yield _Explanation("sharpened", masked, _TO_BLAME)
    shapes = [fitter.scanned(fitter.at(own)) for own in descriptions.standard_shapes(widths(core))]
    shapes = [fitter.refined(fit) if fit.cost < best.cost else fit for fit in shapes]
    # Wide wings do harm where there are none.
    shape = min(shapes, key=lambda fit: fit.cost + _CAUTION * _growth(fit.psf, core))
    yield _Explanation("shape", shape, _TO_REPLACE)


def _safest(found: list[_Explanation], given: HostArray) -> _Explanation:
    """Once the given PSF is out, widening costs only its risk, and a shape without wings gains."""

    def risk(one: _Explanation) -> float:
        growth = _growth(one.fit.psf, given)
        return one.cost + _CAUTION * (growth if one.fault == "shape" else max(growth, 0))

    return min(found, key=risk)


def _in_full(best: _Explanation, given: HostArray, evidence: float) -> Diagnosis:
    """The fits see only the PSF's core; do the same to all of it."""
    family, values = best.fit.family, best.fit.values
    if family.spec is not None:
        spec = family.spec(values)
        return Diagnosis(make(spec).array, best.fault, evidence, spec=spec)
    assert family.change is not None
    stretch = family.stretch(values) if family.stretch else None
    return Diagnosis(family.change(given, values), best.fault, evidence, stretch)


def _as_reshaped(fitter: Fitter, core: HostArray, sized: Fit) -> Fit:
    """A scene that runs one way, as a muscle does, looks just like an oval PSF."""
    is_directional = fitter.likelihood.spectrum.directionality > _DIRECTIONAL
    family: Family = families.reshaped(core, keep_round=is_directional)
    return Fit(family, np.pad(sized.values, (0, len(family.parameters) - 1)), sized.cost)


def _widening(fit: Fit, given: HostArray) -> float:
    """A PSF that is wider in one direction only costs half, unless that makes it round."""
    if np.sum(fit.psf**2) < 0.95 * np.sum(given**2):
        return _TO_WIDEN
    if fit.family.stretch is None or len(fit.values) <= 1:
        return 0.0
    stretch = fit.family.stretch(fit.values)
    return _TO_WIDEN / 2 if max(stretch.scales) * (1 + abs(stretch.shear)) > 1.05 else 0.0


def _growth(psf: HostArray, given: HostArray) -> float:
    """The logarithm of the ratio of their widths. A wider PSF lets less white noise through."""
    return math.log(np.sum(given**2) / np.sum(psf**2)) / given.ndim


def _cost(fit: Fit) -> float:
    return fit.cost
