"""The PSF of each kind of microscope: what it illuminates, times what it detects."""

from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np

from solvers.errors import InputError
from solvers.psf import grid
from solvers.psf.grid import Floats
from solvers.psf.making import depletion, radial
from solvers.psf.making.diffraction import AIRY_RADIUS
from solvers.psf.making.instrument import Instrument, Profiles
from solvers.psf.making.recipe import Recipe

_CONFOCAL_GAIN = 1.25
"""In theory a confocal's band is twice as wide as a widefield's, but next to no light is in the
outer part. This much wider is what needs sampling."""

STACK_PLANES = "stack_planes"
"""The name under which `known` may say how many planes the image has."""

_MOST_TO_SPAN = 8_000_000  # voxels of a PSF that is made taller for a deep stack
_LEAST_TWO_PHOTON = 650  # nm
_WIDEST_SPACING = 60  # Airy units; the lattice's Fourier series grows with its square


@dataclass(frozen=True)
class Model:
    """One microscope, before its frame is known. Lengths are in µm.

    Attributes:
        profiles: The intensity, given the planes' distances from focus and the radii.
        wavelength: The one that sets the focus and the frame.
        lateral, axial: The wavelengths at which a widefield PSF would need the same sampling.
        height: How far from focus the frame goes.
        has_cone: Whether light from out of focus is detected, so that the frame must widen with it.
        margin: How far past the frame `profiles` needs radii.
        spans_stack: Whether it never fades along z, so that it must be as tall as a stack needs.
    """

    profiles: Profiles
    wavelength: float
    lateral: float
    axial: float
    height: float
    has_cone: bool = False
    margin: float = 0.0
    spans_stack: bool = False


def psf(recipe: Recipe) -> Floats:
    """The PSF of a described microscope, centred on its best focus and not yet scaled."""
    instrument = Instrument(recipe)
    model, objective = _MODELS[recipe.spec.kind](instrument), instrument.objective
    pixel, step, aperture = instrument.pixel, instrument.step, objective.effective_aperture
    planes = recipe.used.get("planes") or 2 * min(ceil(model.height / step), 64) + 1
    scale = model.wavelength / aperture
    reach = 4 * scale
    if model.has_cone:
        reach = max(reach + planes // 2 * step * instrument.cone_slope(1.5), 8 * scale)
    size = recipe.size(min(reach / pixel, 128), planes)
    if model.spans_stack and (stack := int(recipe.known.get(STACK_PLANES, 0))):
        # Haze that the PSF is too short to carry would become bright caps at the stack's ends. That
        # far out it is smooth, so the frame need not widen further.
        half = min(stack - 1, _MOST_TO_SPAN // (2 * size**2), 512)
        planes = max(planes, 2 * half + 1)
    planes = recipe.used.setdefault("planes", planes)

    recipe.check_sampling("pixel_size", model.lateral / (4 * aperture))
    if not instrument.is_flat:
        recipe.check_sampling("z_step", objective.axial_scale(model.axial) / 2)
    radii = radial.radii_for(size, pixel, model.lateral / objective.aperture, model.margin)
    intensity = model.profiles(instrument.direction() * grid.offsets(planes) * step, radii)
    array = radial.on_pixels(intensity, radii, size, pixel)
    recipe.voxel = (pixel, pixel) if instrument.is_flat else (step, pixel, pixel)
    return array[0] if instrument.is_flat else array


def _widefield(instrument: Instrument) -> Model:
    """It never fades along z, as every plane holds the same light."""
    emission = instrument.wavelength
    height = 8 * instrument.objective.axial_scale(emission)
    profiles = instrument.focus(emission)
    return Model(profiles, emission, emission, emission, height, has_cone=True, spans_stack=True)


def _confocal(instrument: Instrument) -> Model:
    """The laser's focus, times the emission that passes the pinhole."""
    emission, excitation = instrument.wavelength, instrument.excitation()
    pinhole = instrument.pinhole(emission)
    excited, emitted = instrument.focus(excitation), instrument.focus(emission)

    def profiles(z: Floats, radii: Floats) -> Floats:
        return excited(z, radii) * radial.through_pinhole(emitted(z, radii), radii, pinhole)

    finest = min(excitation, emission) / _CONFOCAL_GAIN
    height = 4 * instrument.objective.axial_scale(emission)
    return Model(profiles, emission, finest, finest, height, margin=pinhole / 2)


def _spinning_disk(instrument: Instrument) -> Model:
    """A camera sees the emission's image, times the foci's light summed over all the pinholes."""
    recipe, objective = instrument.recipe, instrument.objective
    emission, excitation = instrument.wavelength, instrument.excitation()
    pinhole, scale = instrument.pinhole(emission), excitation / objective.aperture
    spacing = recipe.assume("pinhole_spacing", 5 * pinhole, "five diameters, as on a CSU-X1 disk")
    if not pinhole <= spacing <= _WIDEST_SPACING * 2 * AIRY_RADIUS * emission / objective.aperture:
        raise InputError(
            "pinhole_spacing",
            f"A pinhole_spacing of {spacing:g} µm does not fit pinholes {pinhole:.3g} µm wide. "
            "Give the distance on the disk divided by the magnification: 250 µm at 100x is 2.5.",
        )
    excited, emitted = instrument.focus(excitation), instrument.focus(emission)

    def profiles(z: Floats, radii: Floats) -> Floats:
        # Every pinhole that the laser's cone reaches adds light, also those beyond the frame.
        cone = np.abs(z).max() * instrument.cone_slope(3) + 20 * scale
        wide = np.arange(max(len(radii), ceil(cone / radii[1]))) * radii[1]
        passed = radial.through_pinhole_array(excited(z, wide), wide, pinhole, spacing, 2 / scale)
        return emitted(z, radii) * passed[:, : len(radii)]

    finest = min(excitation, emission) / _CONFOCAL_GAIN
    height = 8 * objective.axial_scale(emission)
    return Model(profiles, emission, finest, finest, height, has_cone=True)


def _two_photon(instrument: Instrument) -> Model:
    """The square of the laser's focus. A file's pinhole is not used: it is open or bypassed."""
    recipe, excitation = instrument.recipe, instrument.wavelength
    if 1000 * excitation < _LEAST_TWO_PHOTON:
        recipe.warnings.append(
            f"An excitation_wavelength of {1000 * excitation:g} nm is short for two photons. Give "
            "the laser's wavelength, such as 920, and not the dye's one-photon peak."
        )
    excited, pinhole, emission = instrument.focus(excitation), 0.0, excitation
    if {"pinhole", "pinhole_size"} & set(recipe.used):
        emission = recipe.need("wavelength")[0] / 1000
        pinhole = instrument.pinhole(emission)

    def profiles(z: Floats, radii: Floats) -> Floats:
        intensity = excited(z, radii) ** 2
        if pinhole:
            emitted = instrument.focus(emission)(z, radii)
            intensity *= radial.through_pinhole(emitted, radii, pinhole)
        return intensity

    finest = min(excitation / sqrt(2), emission)
    height = 3 * instrument.objective.axial_scale(excitation)
    return Model(profiles, excitation, finest, finest, height, margin=pinhole / 2)


def _light_sheet(instrument: Instrument) -> Model:
    """A widefield PSF, times the sheet's profile at its waist."""
    recipe, emission = instrument.recipe, instrument.wavelength
    if recipe.either("sheet_thickness", "sheet_aperture") == "sheet_thickness":
        thickness = recipe.used["sheet_thickness"]
    else:
        waist = instrument.excitation() / (np.pi * recipe.used["sheet_aperture"])
        thickness = sqrt(2 * log(2)) * waist
    emitted, axial = instrument.focus(emission), instrument.objective.axial_scale(emission)

    def profiles(z: Floats, radii: Floats) -> Floats:
        return emitted(z, radii) * 0.5 ** (2 * z[:, None] / thickness) ** 2

    narrowing = np.hypot(1, 0.89 * axial / thickness)
    height = min(1.6 * thickness, 8 * axial)  # There the sheet is down to a thousandth.
    return Model(profiles, emission, emission, emission / narrowing, height, has_cone=True)


def _sted(instrument: Instrument) -> Model:
    """A confocal PSF, times the share of the fluorescence that survives depletion."""
    confocal = _confocal(instrument)
    beam = depletion.Beam.of(instrument, confocal.profiles, confocal.margin)

    def profiles(z: Floats, radii: Floats) -> Floats:
        return confocal.profiles(z, radii) * beam.surviving(z, radii)

    lateral, axial = beam.narrowing()
    return Model(
        profiles,
        confocal.wavelength / 2,  # Depletion leaves little beyond half a confocal's frame.
        confocal.lateral / lateral,
        confocal.axial / axial,
        confocal.height,
        margin=confocal.margin,
    )


_MODELS = {
    "widefield": _widefield,
    "confocal": _confocal,
    "spinning-disk": _spinning_disk,
    "two-photon": _two_photon,
    "light-sheet": _light_sheet,
    "sted": _sted,
}
