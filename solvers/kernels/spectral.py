"""The Fourier-domain part of the normal equations, in one pass."""

from solvers.arrays import HostArray
from solvers.kernels.compiled import kernel
from solvers.threads import over_rows


def solve(transfer: HostArray, inverse: HostArray, data: HostArray, extra: HostArray) -> None:
    """In place: extra <- (conj(transfer) * data + extra) * inverse, data <- transfer * extra."""
    pairs = (array.reshape(-1).view(inverse.dtype) for array in (transfer, data, extra))
    width = data.shape[-1]
    over_rows(_solve, data.size // width, 2 * data.size, width, inverse.reshape(-1), *pairs)


@kernel
def _solve(
    first: int,
    last: int,
    width: int,
    inverse: HostArray,
    transfer: HostArray,
    data: HostArray,
    extra: HostArray,
) -> None:
    low, high = first * width, last * width
    scale = inverse[low:high]
    h, v, x = transfer[2 * low : 2 * high], data[2 * low : 2 * high], extra[2 * low : 2 * high]
    for i in range(scale.size):
        re, im = 2 * i, 2 * i + 1
        h_re, h_im = h[re], h[im]
        x_re = (h_re * v[re] + h_im * v[im] + x[re]) * scale[i]
        x_im = (h_re * v[im] - h_im * v[re] + x[im]) * scale[i]
        x[re], x[im] = x_re, x_im
        v[re], v[im] = h_re * x_re - h_im * x_im, h_re * x_im + h_im * x_re
