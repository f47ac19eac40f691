"""MRC and CCP4 maps from electron microscopy."""

import math
import struct
import warnings

import mrcfile
import numpy as np
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from formats.raw import raw_array
from formats.source import Found, Source
from formats.units import micrometres

_IMOD_STAMP = 1146047817


def read(source: Source) -> Found:
    """Read the sections in the order in which they are stored."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        with mrcfile.open(source.path, permissive=True, header_only=True) as file:
            header = file.header
    if header is None:
        raise source.damaged("its header is incomplete")
    shape, dtype = data_shape_from_header(header), data_dtype_from_header(header)
    stamp, flags = struct.unpack_from(f"{header.mode.dtype.str[0]}ii", header.tobytes(), 152)
    if dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1:  # IMOD's bytes are unsigned
        dtype = np.dtype(np.uint8)
    offset = header.nbytes + int(header.nsymbt)
    source.check_size(shape, dtype)
    source.require_bytes(offset + math.prod(shape) * dtype.itemsize)
    samples = (int(header.mx), int(header.my), int(header.mz))
    steps = [cell / n if n else None for cell, n in zip(header.cella.item(), samples, strict=True)]
    order = [int(header.mapc), int(header.mapr), int(header.maps)]
    if sorted(order) == [1, 2, 3]:  # columns, rows and sections may run along any axis of the cell
        steps = [steps[axis - 1] for axis in order]
    sizes = {a: micrometres(step, "angstrom") for a, step in zip("XYZ", steps, strict=True)}
    return Found(
        raw_array(source.stream, offset, shape, dtype),
        "TZYX"[-len(shape) :] if header.ispg else None,
        voxel_size={} if set(steps) == {1} else sizes,  # programs write 1 Å for unknown
    )
