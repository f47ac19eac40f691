"""The evidence for one channel, from a block of its image, its result and its residual."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from restora.pipeline.evidence import spectra, spots
from solvers.backend.arrays import HostArray

_MOST_LIGHT_BEYOND = 0.1
"""An image has haze if more of the PSF's light than this falls past the margin left out. Budget."""


class Resolution(BaseModel):
    """Full widths at half maximum, in the image's pixels."""

    method: Literal["spots", "spectrum"]
    before: float
    after: float
    axial_before: float | None = Field(None, description="In planes, from spots in a stack.")
    axial_after: float | None = None
    spots: int = Field(0, description="How many stars or spots were measured.")


class Measurements(BaseModel):
    """A figure is null where the image does not allow it."""

    resolution: Resolution | None = None
    flux_kept: float | None = Field(None, description="The result's light over the image's.")
    residual: spectra.Residual | None = None
    caveats: list[str] = Field([], description="What to know before quoting these figures.")


@dataclass(frozen=True)
class Block:
    """Arrays on the axes ZYX. `good` marks the pixels that the restoration took as data."""

    observed: HostArray
    restored: HostArray
    residual: HostArray
    good: HostArray
    psf: HostArray


def measure(block: Block, resolved: Mapping[str, Any], is_correlated: bool = False) -> Measurements:
    """Measure a block that was restored with these parameters.

    Args:
        is_correlated: The restoration found that neighbouring pixels share their noise.
    """
    good = block.good & np.isfinite(block.residual)
    if not good.any():
        return Measurements()
    model = block.observed - block.residual
    model = np.where(np.isfinite(model), model, np.median(model[good]))
    observed = np.where(good, block.observed, model)
    found = Measurements(flux_kept=_flux_kept(block, model, good, resolved))
    if min(observed.shape[1:]) < spectra.SMALLEST or resolved["bayer"]:
        return found
    inner = _without_edges(observed.shape, block.psf.shape)
    # A result that is shown at a resolution explains the image only once that is blurred alike.
    fwhm = resolved.get("resolution", 0)
    fwhm = 0.0 if fwhm == "auto" else fwhm / resolved["upsample"]
    residual = (spectra.softened(observed, fwhm) if fwhm else observed) - model
    spread, psf = _noise_shape(model, resolved), _binned(block.psf, resolved["upsample"])
    has_haze = _has_haze(psf, inner)
    found.residual = spectra.judge(
        ((observed - model) / spread + model / spread.mean())[inner],
        (residual / spread)[inner],
        fwhm,
        has_haze=has_haze,
    )
    if is_correlated:
        found.residual = spectra.Residual("unknown")
    found.resolution = _resolution(block, observed, model, resolved["upsample"], has_haze)
    found.caveats = list(_caveats(found, fwhm, len(psf) > 1, has_haze))
    return found


def _caveats(found: Measurements, drawn: float, is_stack: bool, has_haze: bool) -> Iterator[str]:
    resolution = found.resolution
    if resolution and resolution.method == "spots":
        if drawn:
            yield "The width after is that of the chosen resolution, and not a finding."
        elif resolution.after < 1.05:
            yield "The spots became single pixels, so their width after is only the grid's."
        yield "A narrow spot does not prove that two spots so close would be told apart."
    elif resolution:
        yield "The resolution trusts the PSF as used, and counts only detail above the noise."
        if resolution.after > 0.95 * resolution.before:
            yield "It shows no gain, as when the image holds little fine detail above its noise."
        if is_stack:
            yield "It is that of the stack's sum through depth."
        if found.residual and found.residual.verdict == "unknown":
            yield "It takes the noise to be white, which is in doubt here, so it may be hopeful."
    if has_haze and found.flux_kept is not None:
        yield "Haze crosses the region's edges, so the flux need not come to 100%."


def _resolution(
    block: Block, observed: HostArray, model: HostArray, zoom: int, has_haze: bool
) -> Resolution | None:
    if np.count_nonzero(block.psf) == 1:
        return None
    psf, restored, rings = (
        _binned(block.psf, zoom),
        np.nan_to_num(block.restored),
        spectra.Rings(observed.shape),
    )
    noise = math.sqrt(rings.noise(rings.transform(observed)))
    planes = slice(None) if len(psf) > 1 else len(observed) // 2
    own = psf if len(psf) > 1 else psf[0]
    if widths := spots.measure(observed[planes], restored[planes], own, noise, zoom):
        before, after = (math.sqrt(one[-2:].prod()) for one in (widths.before, widths.after))
        found = Resolution(method="spots", before=before, after=after, spots=widths.count)
        if len(psf) > 1:
            found.axial_before, found.axial_after = float(widths.before[0]), float(widths.after[0])
        return found
    inner = _without_edges(observed.shape, psf.shape)
    sums = observed[inner].sum(0), (observed - model)[inner].sum(0), psf.sum(0)
    pair = spectra.resolution(*sums, has_haze=has_haze)
    return Resolution(method="spectrum", before=pair[0], after=pair[1]) if pair else None


def _flux_kept(
    block: Block, model: HostArray, good: HostArray, resolved: Mapping[str, Any]
) -> float | None:
    """Above the camera's offset. Pixels that are not data count as the model has them."""
    offset, background = resolved["offset"] or 0.0, resolved["background"] or 0.0
    light = np.where(good, block.observed, model)[np.isfinite(block.observed)] - offset - background
    if resolved["bayer"] or not light.mean() > 0.1 * np.abs(light).mean():
        return None  # a mosaic weighs its colours unevenly, and signed data sums to about nothing
    zoom = resolved["upsample"]
    has_pixel = np.isfinite(block.observed).repeat(zoom, 1).repeat(zoom, 2)
    return float((np.nanmean(block.restored[has_pixel]) - offset) / light.mean())


def _noise_shape(model: HostArray, resolved: Mapping[str, Any]) -> HostArray:
    """Each pixel's standard deviation, up to a factor."""
    if resolved["noise"] != "poisson":
        return np.ones_like(model)
    gain = resolved["gain"] or 1.0
    counts = (model - (resolved["offset"] or 0.0)) / gain + (
        (resolved["read_noise"] or 0.0) / gain
    ) ** 2
    return np.sqrt(np.maximum(counts, 1.0))


def _without_edges(shape: tuple[int, ...], psf_shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Near the frame's edges the residual lacks the scene beyond them."""
    margins = (min(reach // 2, n // 6) for n, reach in zip(shape, psf_shape, strict=True))
    return tuple(slice(margin, n - margin) for margin, n in zip(margins, shape, strict=True))


def _has_haze(psf: HostArray, inner: tuple[slice, ...]) -> bool:
    """Whether a stack's pixels inside the margin get much of their light from beyond the frame."""
    near = (
        slice(max(n // 2 - part.start, 0), n // 2 + part.start + 1)
        for n, part in zip(psf.shape, inner, strict=True)
    )
    return len(psf) > 1 and bool(psf[tuple(near)].sum() < (1 - _MOST_LIGHT_BEYOND) * psf.sum())


def _binned(psf: HostArray, zoom: int) -> HostArray:
    """From the result's grid to the image's."""
    _, rows, columns = psf.shape
    return psf[:, rows // 2 % zoom :: zoom, columns // 2 % zoom :: zoom]
