"""Read one block of an image as a Volume, and put a restored block back on the image's axes."""

from typing import Any, Protocol

import numpy as np

from solvers.arrays import Device, HostArray, Shape
from solvers.errors import InputError
from solvers.parts.planning import Plan, Region, mask_axes
from solvers.volume import Volume


class Sliceable(Protocol):
    """An array, or a file that reads only the block that it is asked for."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, block: Any, /) -> Any: ...


def read_volume(
    plan: Plan,
    region: Region,
    channel: int,
    image: Sliceable,
    mask: Sliceable | None,
    device: Device,
) -> Volume:
    """Pixels that are masked, saturated or not finite are unobserved."""
    order = plan.together + plan.spatial
    raw = _block(image, plan.axes, region, order)
    good = np.isfinite(raw)
    if plan.params.saturation is not None:
        good &= raw < plan.params.saturation
    if mask is not None:
        good &= _is_good(_block(mask, mask_axes(tuple(mask.shape), plan.sizes), region, order))
    # Single precision would round the values of wider types before their offset is taken off.
    is_narrow = device.precision == "float32" and np.can_cast(raw.dtype, np.float32)
    pixels = np.array(raw, np.float32 if is_narrow else np.float64, order="C")
    pixels[~good] = 0
    return Volume(pixels, np.ascontiguousarray(good), plan.psfs[channel], len(plan.spatial), device)


def on_image_axes(block: HostArray, plan: Plan, axes: str) -> HostArray:
    """A volume-shaped array with one axis for each of `axes`, in that order."""
    own = ("S" + plan.spatial)[-block.ndim :]
    missing = "".join(axis for axis in axes if axis not in own)
    block = block.reshape((1,) * len(missing) + block.shape)
    return block.transpose([(missing + own).index(axis) for axis in axes])


def check_mask(plan: Plan, mask: Sliceable) -> None:
    """Raise an InputError if `mask` leaves no pixel; it is read a slab at a time."""
    mask_axes(tuple(mask.shape), plan.sizes)
    step = max(1, 2**24 // int(np.prod(mask.shape[1:])))
    rest = (slice(None),) * (len(mask.shape) - 1)
    slabs = (mask[(slice(at, at + step), *rest)] for at in range(0, mask.shape[0], step))
    if not any(_is_good(np.asarray(slab)).any() for slab in slabs):
        raise InputError(
            "mask", "The mask leaves no pixel. It must be true, or not zero, where a pixel is good."
        )


def _is_good(mask: HostArray) -> HostArray:
    return np.nan_to_num(mask) != 0


def _block(array: Sliceable, axes: str, region: Region, order: str) -> HostArray:
    """The block's own axes in `order`; those that the array lacks have length one."""
    block = np.asarray(array[tuple(region.get(axis, slice(None)) for axis in axes)])
    if block.dtype.kind not in "biuf":
        raise InputError(
            "image", f"The values are of the type {block.dtype}. They must be real numbers."
        )
    sizes = dict(zip(axes, block.shape, strict=True))
    block = block.transpose(sorted(range(len(axes)), key=lambda i: order.find(axes[i])))
    return block.reshape([sizes.get(axis, 1) for axis in order])
