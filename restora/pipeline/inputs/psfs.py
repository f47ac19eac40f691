"""The PSFs of a job on the image's grid: read from files, or made from a description."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import solvers.psf
from restora.formats import ImageInfo
from restora.formats.metadata.info import with_sampling
from restora.pipeline.inputs.astronomy.scales import spec_in_pixels
from restora.pipeline.inputs.recipe import PsfSpecs
from solvers import InputError, Params
from solvers.psf.making.sets import Channel, PsfSet, listed_channels, make_one, make_set, planes_of

MAX_PSFS = 64
_SAME_SIZE = 0.01
"""Voxel sizes that differ by less than this share were only rounded differently."""


@dataclass
class JobPsfs(PsfSet):
    """PSFs for the solver, and what was done to get them.

    Attributes:
        cleaned: Whether the camera offset is already off them.
    """

    cleaned: bool = False


def optics_by_channel(info: ImageInfo) -> list[dict[str, float]]:
    """What an image's metadata says of each channel, under the names that PSF models use."""
    stated = info.optics or ({},)
    return [
        with_sampling(stated[min(channel, len(stated) - 1)], info.voxel_size)
        for channel in range(min(_channels(info), MAX_PSFS))
    ]


def make(given: PsfSpecs, image: ImageInfo, params: Params) -> JobPsfs:
    """Make the PSFs that the descriptions stand for, with each channel's own optics."""
    specs = given if isinstance(given, list) else [given]
    if not 1 <= len(specs) <= MAX_PSFS:
        raise InputError("make_psf", f"make_psf takes 1 to {MAX_PSFS} descriptions of a PSF.")
    specs = [spec_in_pixels(spec, image, params.upsample) for spec in specs]
    channels = channels_of(image, params.upsample)
    with _blaming_the_description():
        planes = planes_of(image.shape, image.axes, specs)
        return JobPsfs(**vars(make_set(specs, channels, planes, params)))


def make_for_channel(spec: dict[str, Any], image: ImageInfo, channel: int) -> solvers.psf.MadePsf:
    """The one PSF that a description gives for a channel of `image`."""
    channels, spec = channels_of(image, 1), spec_in_pixels(spec, image, 1)
    count = listed_channels(spec) or len(channels)
    if not 0 <= channel < count:
        raise InputError("channel", f"channel is {channel}. Give 0 to {count - 1}.")
    planes = planes_of(image.shape, image.axes, [spec])
    own = channels[channel % len(channels)].in_stack(planes)
    with _blaming_the_description():
        return make_one(spec, own, channel, is_flat=planes is None)


def channels_of(image: ImageInfo, upsample: int) -> list[Channel]:
    """What the metadata says of each channel, with the pixel size of the result."""
    channels = []
    for number, known in enumerate(optics_by_channel(image)):
        finer = {"pixel_size": known["pixel_size"] / upsample} if "pixel_size" in known else {}
        modality = image.modalities[number] if number < len(image.modalities) else None
        channels.append(Channel(known | finer, modality))
    return channels


@contextmanager
def _blaming_the_description() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError("make_psf", error.message) from error


def adapt(
    files: list[tuple[str, NDArray[Any], ImageInfo]], image: ImageInfo, params: Params
) -> JobPsfs:
    """Split PSF files into their channels, and bring each to the voxel size of the result."""
    psfs, named = JobPsfs(), []
    for name, array, info in files:
        psfs.notes += info.notes
        named += [(name, one, info) for one in _split(name, array, info, image, params, psfs.notes)]
    psfs.arrays = [array for _, array, _ in named]
    grids = [_grids(array.ndim, info, image, params) for _, array, info in named]
    psfs.notes += _uncompared(named, image)
    if all(old == new for old, new in grids):
        return psfs
    # The new grid may overhang the old, so a camera offset has to come off first.
    psfs.cleaned = True
    for index, ((name, array, _), (old, new)) in enumerate(zip(named, grids, strict=True)):
        noisy = params.psf_model == "noisy"
        prepared = solvers.psf.prepare(array, background=params.psf_background, noisy=noisy)
        psfs.arrays[index] = solvers.psf.resample(prepared.array, old, new)
        psfs.notes += [f"{name}: {text}" for text in prepared.notes]
        if old != new:
            changes = [
                f"{before:.4g} to {after:.4g} µm along {axis}"
                for axis, before, after in zip("ZYX"[-len(old) :], old, new, strict=True)
                if before != after
            ]
            psfs.warnings.append(
                f"{name} states another voxel size than the image, so it was resampled from "
                f"{', '.join(changes)}. If a stated size is wrong, correct it in the file."
            )
    return psfs


def _split(
    name: str,
    array: NDArray[Any],
    info: ImageInfo,
    image: ImageInfo,
    params: Params,
    notes: list[str],
) -> list[NDArray[Any]]:
    """The channels or colours of one PSF file."""
    letter = next((letter for letter in "CS" if letter in (info.axes or "")), None)
    if info.axes is None or letter is None:
        return [array]
    has_channels = _channels(image) > 1 or "S" in (image.axes or "") or params.bayer
    if array.ndim == 3 and letter == "C" and not has_channels and params.psf_model != "mixture":
        notes.append(f"The image has one channel, so the channels of {name} were taken as depth.")
        return [array]
    return list(np.moveaxis(array, info.axes.index(letter), 0))


def _grids(
    ndim: int, psf: ImageInfo, image: ImageInfo, params: Params
) -> tuple[list[float], list[float]]:
    """The voxel size that a PSF has and the one it needs; equal where either is not stated."""
    old, new = [], []
    for axis in "ZYX"[-ndim:] if ndim in (2, 3) else "":
        has, needs = psf.voxel_size.get(axis), image.voxel_size.get(axis)
        if has and needs:
            needs /= 1 if axis == "Z" else params.upsample
        if not has or not needs or math.isclose(has, needs, rel_tol=_SAME_SIZE):
            has = needs = 1.0
        if axis == "Z" and params.psf_model == "mixture":
            needs = has  # the planes are components, not depths of the image
        old.append(has)
        new.append(needs)
    return old, new


def _uncompared(named: list[tuple[str, NDArray[Any], ImageInfo]], image: ImageInfo) -> list[str]:
    """A note for each file where only one of it and the image states a size along some axis."""
    notes = []
    for name, array, info in named:
        axes = "ZYX"[-array.ndim :]
        if lone := [a for a in axes if (a in info.voxel_size) != (a in image.voxel_size)]:
            notes.append(
                f"Only one of {name} and the image states a voxel size along {', '.join(lone)}, "
                "so the two were taken to be the same."
            )
    return list(dict.fromkeys(notes))


def _channels(info: ImageInfo) -> int:
    return dict(zip(info.axes or "", info.shape, strict=False)).get("C", 1)
