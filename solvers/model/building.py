"""Turn a volume and settled parameters into the Problem that methods solve."""

import math
from dataclasses import replace
from types import EllipsisType

import numpy as np

from solvers.backend.arrays import Array, Device, HostArray, Shape
from solvers.model import cone
from solvers.model.brightness import BrightnessWeighting
from solvers.model.constraining import build_constraints
from solvers.model.frame import Frame, padding_for
from solvers.model.problem import Problem
from solvers.model.sieve import Sieve
from solvers.model.volume import Volume, filled
from solvers.operators.blur import Blur
from solvers.operators.convolution import Convolution
from solvers.operators.fourier import Fourier
from solvers.operators.stencil import Stencil
from solvers.operators.varying.blur import VaryingBlur
from solvers.params import Params
from solvers.terms.boundaries import BOUNDARIES
from solvers.terms.data import (
    DataTerm,
    GaussianTerm,
    ImpulseTerm,
    PoissonTerm,
    WeightedGaussianTerm,
)
from solvers.terms.regularizers import REGULARIZERS, Regularizer

CHROMA = 3.0
"""How much more a change of hue costs than an equal change of brightness."""

DEFAULT_DELTA = 0.02
"""The rounding of TV's corner, as a share of the image's range, when none is given or chosen."""

_MOST_ASPECT = 10.0
"""Beyond this the planes are independent anyway, and a size in the wrong unit must do no harm."""


def build_problem(volume: Volume, params: Params) -> Problem:
    """The problem that `params` describe. Values still on "auto" get a plain stand-in.

    The stand-ins are Gaussian noise, TV, no constraint and a weight of zero, so that automatic
    choices can build a problem before all is settled.
    """
    device, background, pedestal = volume.device, *_levels(params)
    sieve = _sieve(volume, params)
    volume = sieve.before(volume)
    pixels, good = on_result_grid(volume, params)
    guess = filled(pixels, good, volume.ndim) - (pedestal + (params.background or 0.0))
    colours, shape = guess.shape[: -volume.ndim], guess.shape[-volume.ndim :]
    padding = boundary_padding(params, volume.psf, shape)
    scale = _diffuse_range(guess) if params.given_stars else value_range(guess)
    frame = Frame.around(shape, padding, scale, pedestal)
    guess /= frame.scale
    psf, has_cone = volume.psf, is_solved_as_cone(params, volume.psf, volume.ndim)
    if has_cone:
        psf = cone.within(psf, frame.grid[0])
        # The planes that are left out still carry the image's floor, so that flat stays flat.
        haze = float(1 - psf.sum()) * float(guess.min())
        if params.noise == "poisson":
            background += max(haze, 0.0) * frame.scale
        guess -= max(haze, 0.0) if params.noise == "poisson" else haze

    start, seen = device.put(frame.embed(guess, extend=True)), frame.embed(good)
    data = _data_term(start, device.put(seen), params, background, frame.scale)
    if volume.variance is not None and isinstance(data, GaussianTerm):
        weights = on_result_grid(volume.replace(pixels=volume.variance.weights), params)[0]
        typical = volume.variance.typical / frame.scale**2
        data = WeightedGaussianTerm(start, data.seen, device.put(frame.embed(weights)), typical)
    blur = _blur(volume.replace(psfs=(psf,)), frame, params.upsample)
    regularizer = _regularizer(volume, params, frame, colours)
    problem = Problem(
        frame=frame,
        blur=blur,
        data=data,
        regularizer=regularizer,
        weight=0.0,
        constraints=build_constraints(params, frame, guess, device),
        start=start,
        psfs=volume.psfs,
        sources=_sources(params, frame),
        has_cone=has_cone,
        is_softened=params.resolution != "auto" and params.resolution >= 1,
        sieve=sieve,
    )
    problem = _with_weighting(problem, params).piloted()
    if isinstance(params.weight, str) or params.regularizer == "none":
        return problem
    return problem.replace(weight=problem.grid_weight(params.weight))


def with_prior(problem: Problem, volume: Volume, params: Params) -> Problem:
    """`problem` under the regularizer and the sieve of `params`, on the same grid.

    `problem` must not follow the brightness. If the new one does, it is still to be `piloted`.
    """
    frame, colours = problem.frame, problem.start.shape[: -volume.ndim]
    if (sieve := _sieve(volume, params)) != problem.sieve:
        own = sieve.before(volume)
        psf = cone.within(own.psf, frame.grid[0]) if problem.has_cone else own.psf
        blur = _blur(own.replace(psfs=(psf,)), frame, params.upsample)
        problem = problem.replace(blur=blur, psfs=own.psfs, sieve=sieve)
    regularizer = _regularizer(volume, params, frame, colours)
    return _with_weighting(problem.replace(regularizer=regularizer), params)


def _sieve(volume: Volume, params: Params) -> Sieve:
    return Sieve(float(params.options.get("sieve", 0)), volume.ndim)


def _with_weighting(problem: Problem, params: Params) -> Problem:
    if not (knee := params.options.get("knee")):
        return problem
    frame, psf = problem.frame, problem.psfs[0]
    sky = float(params.options.get("sky", 0)) - frame.pedestal - (params.background or 0.0)
    levels, gain = (sky / frame.scale, float(knee) / frame.scale), np.abs(psf).sum() / psf.sum()
    weighting = BrightnessWeighting(problem.regularizer, problem.start, *levels, float(gain))
    return problem.replace(weighting=weighting)


def boundary_padding(params: Params, psf: HostArray, shape: Shape) -> Shape:
    """The pixels to add along each axis. A boundary condition holds over the PSF's whole width."""
    if params.boundary in BOUNDARIES:
        return tuple(max(k - 1, 4) for k in psf.shape[-len(shape) :])
    if is_solved_as_cone(params, psf, len(shape)):
        return cone.cone_padding(psf, shape)
    return (0,) * len(shape) if params.boundary == "periodic" else padding_for(psf, shape)


def is_solved_as_cone(params: Params, psf: HostArray, ndim: int) -> bool:
    """The papers' methods, and PSFs that are themselves unknowns, keep the whole PSF."""
    is_default = params.method in ("auto", "admm") and params.has_one_psf
    return is_default and params.boundary == "unknown" and cone.has_cone(psf, ndim)


def voxel_aspect(volume: Volume, params: Params) -> float:
    """The result's pixel size over its Z step; one if either is unknown."""
    spec = volume.psf_spec or {}
    if volume.ndim != 3:
        return 1.0
    if params.voxel_size and len(params.voxel_size) == 3:
        step, height, width = params.voxel_size
        aspect = math.sqrt(height * width) / params.upsample / step
    elif spec.get("pixel_size") and spec.get("z_step"):
        aspect = spec["pixel_size"] / spec["z_step"]
    else:
        return 1.0
    return float(np.clip(aspect, 1 / _MOST_ASPECT, _MOST_ASPECT))


def value_range(pixels: HostArray) -> float:
    """The span of the values, ignoring the brightest and darkest few; always positive."""
    sample = pixels.ravel()[:: max(1, pixels.size // 20_011) | 1]
    low, high = np.quantile(sample, [0.001, 0.999])
    return float(max(high - low, 1e-3 * np.ptp(pixels)) or abs(high) or 1.0)


def _diffuse_range(pixels: HostArray) -> float:
    """A guess at the span of what lies beside the stars, whose halos may outshine it by far."""
    low, high = np.quantile(pixels, [0.05, 0.7])
    return float(max(4 * (high - low), 1e-6 * np.ptp(pixels)) or 1.0)


def on_result_grid(volume: Volume, params: Params) -> tuple[HostArray, HostArray]:
    """The pixels and their mask, scattered onto the result's colours and finer pixels."""
    pixels, good = volume.pixels, volume.good
    if params.bayer:
        good = good & bayer_sites(params.bayer, volume.shape)
        pixels = np.where(good, pixels, 0)
    if (factor := params.upsample) > 1:
        shape = (*pixels.shape[:-2], *(factor * n for n in pixels.shape[-2:]))
        fine_pixels, fine_good = np.zeros(shape, pixels.dtype), np.zeros(shape, bool)
        fine_pixels[coarse_sites(factor)], fine_good[coarse_sites(factor)] = pixels, good
        return fine_pixels, fine_good
    return pixels, good


def coarse_sites(factor: int) -> tuple[EllipsisType, slice, slice]:
    """The index of the observed pixels within the finer ones."""
    sites = slice((factor - 1) // 2, None, factor)
    return ..., sites, sites


def bayer_sites(pattern: str, shape: Shape) -> HostArray:
    """Shaped (3, Y, X): true where the mosaic measures that colour."""
    sites = np.zeros((3, *shape), bool)
    for place, colour in enumerate(pattern):
        sites["RGB".index(colour), ..., place // 2 :: 2, place % 2 :: 2] = True
    return sites


def _blur(volume: Volume, frame: Frame, zoom: int) -> Blur:
    fourier = Fourier(frame.grid, volume.device)
    if volume.varying is None:
        return Convolution.of(volume.psf, fourier)
    varying = volume.varying.framed_as(volume.psf)
    return VaryingBlur(varying, fourier, tuple(w.start for w in frame.window), zoom)


def _regularizer(volume: Volume, params: Params, frame: Frame, colours: Shape) -> Regularizer:
    device = volume.device
    kind = REGULARIZERS.get(params.regularizer, REGULARIZERS["tv"])
    operator = kind.stencil(volume.ndim, voxel_aspect(volume, params))
    if colours == (3,) and any(operator.reach):
        operator = replace(operator, chroma=CHROMA)
    joint = (0,) * kind.isotropic + (1,) * len(colours)
    delta = 0.0
    if kind.has_delta:
        given = params.options.get("delta")
        delta = float(given) / frame.scale if given else DEFAULT_DELTA
    support = None
    if params.boundary == "reflexive":  # The mirror images' differences would count twice.
        inside = np.ones([w.stop - w.start for w in frame.window], device.precision)
        support = device.put(frame.embed(inside))
    elif params.boundary == "unknown" and frame.is_padded:
        support = _support(operator, frame, volume.psf.shape, device)
    return Regularizer(operator, kind.profile, joint, delta, support)


def _support(operator: Stencil, frame: Frame, psf_shape: Shape, device: Device) -> Array:
    """One on the differences among the pixels that the image sees through the PSF.

    So no difference wraps round the grid and ties one edge to the opposite one, and the pixels that
    only round the grid up to a fast size have no say in the result.
    """
    (back, ahead), spans = operator.reach, []
    for window, n, k in zip(frame.window, frame.grid, psf_shape[-len(frame.grid) :], strict=True):
        first, end = window.start - max((k - 1) // 2, 1), window.stop + max(k // 2, 1)
        spans.append(slice(max(first, 0) + back, min(end, n) - ahead))
    support = np.zeros(frame.grid, device.precision)
    support[tuple(spans)] = 1
    return device.put(support)


def _levels(params: Params) -> tuple[float, float]:
    """The level under the model inside the Poisson term, and the level added to the result.

    A given background covers the camera's offset first; what is left of the offset is a pedestal.
    """
    if params.noise != "poisson":
        return 0.0, 0.0
    light = (params.background or 0.0) - (params.offset or 0.0)
    shift = (params.read_noise or 0.0) ** 2 / (params.gain or 1.0)
    return max(light, 0.0) + shift, max(-light, 0.0)


def _data_term(
    signal: HostArray, seen: HostArray, params: Params, background: float, scale: float
) -> DataTerm:
    if params.noise != "poisson":
        return (ImpulseTerm if params.noise == "impulse" else GaussianTerm)(signal, seen)
    counts = signal + background / scale
    return PoissonTerm(
        (counts + abs(counts)) / 2, seen, background / scale, (params.gain or 1) / scale
    )


def _sources(params: Params, frame: Frame) -> HostArray | None:
    if not params.given_stars:
        return None
    positions = np.array(params.given_stars, float)
    positions[:, -2:] = positions[:, -2:] * params.upsample + (params.upsample - 1) // 2
    return positions + np.array([w.start for w in frame.window])
