"""Families of PSFs that are made from a description, with some of its values left free."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.backend.arrays import HostArray
from solvers.psf import make
from solvers.selection.psf_fit.families import SHAPE_SPREAD, Family, Parameter, axial_excess, width

_WATERY_SAMPLE = 1.35
"""The refractive index that is assumed where aberration is fitted. Derived: that of cytoplasm."""

_FITTED_SIZE = 49
"""A microscope's PSF is made no wider than this while it is being fitted. Budget."""


def described(spec: Mapping[str, Any]) -> Family:
    """The PSFs of `spec`'s kind, with what users seldom know left free.

    That is the width; a motion's length and angle; and a microscope's effective aperture, and the
    depth in a watery sample that would explain its spherical aberration.
    """
    free = _optics(spec) if spec.get("numerical_aperture") else _geometry(spec)
    fixed = {k: v for k, v in spec.items() if k != "size" or spec.get("numerical_aperture")}

    def settled(values: HostArray) -> dict[str, Any]:
        changes = (change(float(value)) for (_, change), value in zip(free, values, strict=True))
        return fixed | {name: value for own in changes for name, value in own.items()}

    def psf(values: HostArray) -> HostArray:
        own = settled(values)
        return make(
            own | {"size": min(own["size"], _FITTED_SIZE)} if "z_step" in own else own
        ).array

    return Family([parameter for parameter, _ in free], psf, settled)


def alternatives(spec: Mapping[str, Any]) -> list[Family]:
    """Polarisation is not all that shades a pupil's rim, so either model may be the nearer one."""
    models = [spec, {**spec, "model": "scalar"}] if spec.get("model") == "vectorial" else [spec]
    return [described(model) for model in models]


def standard_shapes(fwhms: HostArray) -> list[Family]:
    """The common blurs, each about this wide along each axis. In a stack that is a Gaussian."""
    fwhm = float(fwhms[-2:].mean())
    if len(fwhms) == 3:

        def bell(values: HostArray) -> dict[str, Any]:
            across, along = np.exp(np.cumsum(values)) * (fwhm, fwhms[0])
            return {"kind": "gaussian", "fwhm": [float(along), float(across), float(across)]}

        return [Family([width(), axial_excess()], lambda values: make(bell(values)).array, bell)]
    specs: list[dict[str, Any]] = [
        {"kind": "gaussian", "fwhm": fwhm},
        {"kind": "airy", "radius": 1.19 * fwhm},
        {"kind": "moffat", "fwhm": fwhm, "beta": 3.0},
        {"kind": "disk", "radius": fwhm / 2},
    ]
    return [described(spec) for spec in specs]


_Free = list[tuple[Parameter, Callable[[float], dict[str, Any]]]]


def _geometry(spec: Mapping[str, Any]) -> _Free:
    name = next(name for name in ("sigma", "fwhm", "radius", "length") if name in spec)
    first = np.array(spec[name], float)
    free: _Free = [(width(), lambda value: {name: (first * math.exp(value)).tolist()})]
    if "angle" in spec:
        turn = Parameter(min(60 / spec["length"], 10), 30, (-45, 45))
        free.append((turn, lambda value: {"angle": float(spec["angle"] + value) % 180}))
    return free


def _optics(spec: Mapping[str, Any]) -> _Free:
    given, immersion = spec["numerical_aperture"], spec.get("immersion_index", 2.0)

    def aperture(value: float) -> dict[str, Any]:
        return {"numerical_aperture": min(given / math.exp(value), 0.99 * immersion)}

    free: _Free = [(replace(width(0.85, 1.25), spread=SHAPE_SPREAD), aperture)]
    if "z_step" in spec:
        sample = spec["sample_index"]
        if abs(sample - immersion) < 0.01:  # Under water, the usual mismatch is a mounting medium.
            sample = _WATERY_SAMPLE if abs(immersion - _WATERY_SAMPLE) > 0.05 else 1.45
        # The depth at which the path through the pupil's rim is one wavelength off its parabola.
        rim = min(given, sample, immersion)
        excess = abs(math.sqrt(sample**2 - rim**2) - math.sqrt(immersion**2 - rim**2))
        unit = spec["wavelength"] / 1000 / max(abs(excess - abs(sample - immersion)), 0.005)

        def depth(value: float) -> dict[str, Any]:
            return {"sample_index": sample, "depth": min(abs(spec["depth"] + value * unit), 500)}

        free.append((Parameter(1.0, 4, (-min(spec["depth"] / unit, 3), 5)), depth))
    return free
