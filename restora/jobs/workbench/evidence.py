"""The evidence for a job's result, measured when it is asked for, on the middle of the image."""

from typing import Any

import numpy as np
from pydantic import Field

from restora import formats
from restora.formats.pixels.lazy import Array, LazyArray
from restora.jobs import results
from restora.jobs.context import Context
from restora.jobs.db.tables import Job
from restora.jobs.errors import InvalidInputError, blaming
from restora.jobs.workbench import arrays
from restora.jobs.workbench.views import Volumes
from restora.pipeline.evidence import measuring, methods
from solvers.parts.planning import mask_axes

_PLANE, _STACK = (1, 512, 512), (40, 192, 192)
"""The largest block that is measured."""

Box = tuple[slice, ...]


class Evidence(measuring.Measurements):
    """What was measured on one channel of a result. A figure is null where it cannot be."""

    region: dict[str, tuple[int, int]] = Field(description="Where: start and stop, by axis.")
    voxel_size: dict[str, float] = Field(description="Of the image, in µm, where it is known.")
    methods: str = Field(description="A paragraph for a paper, about all the channels.")
    references: list[str] = Field(description="What its numbers in brackets stand for.")


def of_job(ctx: Context, job: Job, channel: int = 0, time: int = 0) -> Evidence:
    report = results.read_report(ctx, job)
    sizes = dict(zip(job.info.axes or "", job.info.shape, strict=True))
    for name, axis, index in (("channel", "C", channel), ("time", "T", time)):
        if index >= (count := sizes.get(axis, 1)):
            raise InvalidInputError(f"{name} is {index}. Give 0 to {count - 1}.", name)
    channels = methods.channels_of(report)
    own = channels[channel * len(channels) // sizes.get("C", 1)]
    resolved = own["resolved"]
    psf = _psf(ctx, job, channel, sizes.get("C", 1))
    most = _STACK if len(psf) > 1 else _PLANE
    box = tuple(_middle(sizes.get(axis, 1), n) for axis, n in zip("ZYX", most, strict=True))
    if methods.is_passed_through(own):
        found = measuring.Measurements(caveats=["This channel was left unchanged."])
    else:
        block = _block(ctx, job, (time, channel), box, psf, resolved)
        found = measuring.measure(block, resolved, methods.has_correlated_noise(own))
    text, references = methods.paragraph(report)
    return Evidence(
        **dict(found),
        region={
            a: (span.start, span.stop) for a, span in zip("ZYX", box, strict=True) if a in sizes
        },
        voxel_size=job.info.voxel_size,
        methods=text,
        references=references,
    )


def _block(
    ctx: Context, job: Job, place: tuple[int, int], box: Box, psf: Array, resolved: dict[str, Any]
) -> measuring.Block:
    """A photo's colours are averaged."""
    zoom = resolved["upsample"]
    fine = (box[0], *(slice(span.start * zoom, span.stop * zoom) for span in box[1:]))

    def read(name: str, where: Box) -> Array:
        with arrays.opened(ctx, job, name) as volumes:
            return volumes.pixels[(*place, slice(None), *where)].mean(axis=0, dtype=float)

    observed = read("input", box)
    good = np.isfinite(observed) & _unmasked(ctx, job, place, box, resolved)
    if resolved["saturation"] is not None:
        good &= observed < resolved["saturation"]
    if job.outcome and "outliers" in job.outcome["extras"]:
        good &= read("outliers", fine)[:, ::zoom, ::zoom] == 0
    return measuring.Block(observed, read("result", fine), read("residual", box), good, psf)


def _unmasked(
    ctx: Context, job: Job, place: tuple[int, int], box: Box, resolved: dict[str, Any]
) -> Array:
    if not job.inputs["mask"]:
        return np.ones(1, bool)
    file, select = ctx.store.localize(job.inputs["mask"][0]), job.recipe.selected.get("mask")
    sizes = dict(zip(job.info.axes or "", job.info.shape, strict=True))
    with (
        blaming("mask"),
        formats.open_image(file.path, name=file.name, select=select, role="mask") as mask,
    ):
        pixels = Volumes.of(LazyArray.wrap(mask), mask_axes(mask.shape, sizes)).pixels
        wanted = (*(slice(at, at + 1) for at in place), slice(None), *box)
        own = (span if n > 1 else slice(None) for span, n in zip(wanted, pixels.shape, strict=True))
        is_marked = np.nan_to_num(pixels[tuple(own)]) != 0
    return np.asarray((is_marked != resolved.get("invert_mask", False)).all(axis=(0, 1, 2)))


def _psf(ctx: Context, job: Job, channel: int, channels: int) -> Array:
    """A channel's PSF on the axes ZYX: the mean, if it has one for each colour or position."""
    with arrays.opened(ctx, job, "psf") as volumes:
        psfs = volumes.pixels[...].reshape(-1, *volumes.pixels.shape[3:])
    is_shared = len(psfs) % channels or len(psfs) == len(
        (job.resolved or {}).get("psf_positions") or ()
    )
    return (psfs if is_shared else np.split(psfs, channels)[channel]).mean(axis=0, dtype=float)


def _middle(size: int, most: int) -> slice:
    start = max(size - most, 0) // 2
    return slice(start, min(start + most, size))
