"""Real Fourier transforms over the spatial axes of an array on any device."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from solvers.arrays import Array, Device, HostArray, Shape
from solvers.threads import threads_for


@dataclass(frozen=True)
class Fourier:
    """Transforms over the last axes, whose sizes are `shape`; a colour axis may stand before."""

    shape: Shape
    device: Device

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self.shape), 0))

    def forward(self, array: Array) -> Array:
        if not self.device.is_host:
            return self.device.xp.fft.rfftn(array, s=self.shape, axes=self.axes)
        return fft.rfftn(array, axes=self.axes, workers=threads_for(array.size))

    def inverse(self, spectrum: Array, *, consume: bool = False) -> Array:
        """Transform back. With `consume` the spectrum is overwritten, which saves a copy."""
        if not self.device.is_host:
            return self.device.xp.fft.irfftn(spectrum, s=self.shape, axes=self.axes)
        workers = threads_for(2 * spectrum.size)
        rows = fft.ifftn(spectrum, axes=self.axes[:-1], overwrite_x=consume, workers=workers)
        return fft.irfft(rows, self.shape[-1], workers=workers)

    def frequencies(self) -> list[HostArray]:
        """Each axis's angular frequencies, shaped to broadcast against a spectrum."""
        cycles = [*map(np.fft.fftfreq, self.shape[:-1]), np.fft.rfftfreq(self.shape[-1])]
        return list(np.meshgrid(*(2 * np.pi * c for c in cycles), indexing="ij", sparse=True))
