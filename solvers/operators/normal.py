"""The linear system at the heart of every splitting method, solved in the Fourier domain."""

from solvers.arrays import Array, tiny
from solvers.kernels import spectral
from solvers.operators.convolution import Convolution
from solvers.operators.stencil import Stencil


class NormalEquations:
    """Solves (H'H + smooth D'D + ridge I) x = H'data + extra."""

    def __init__(self, blur: Convolution, stencil: Stencil, smooth: float, ridge: float) -> None:
        self.blur, self._stencil = blur, stencil
        self._roughness = stencil.gram(blur.fourier)
        self.reweigh(smooth, ridge)

    def reweigh(self, smooth: float, ridge: float) -> None:
        xp, stretch = self.blur.fourier.device.xp, self._stencil.chroma**2
        smooth, ridge = float(smooth), float(ridge)
        diagonal = self.blur.gram() + (smooth * stretch) * self._roughness
        self._inverse = 1 / (diagonal + max(ridge, tiny(diagonal)))
        self._coupling = None
        if stretch != 1:
            # The colour metric takes a rank-one term off the diagonal (Sherman and Morrison).
            self._inverse = xp.broadcast_to(self._inverse, (3, *self._roughness.shape))
            rank_one = (smooth * (stretch - 1) / 3) * self._roughness
            self._coupling = rank_one / (1 - rank_one * xp.sum(self._inverse, axis=0))

    def divide(self, spectrum: Array) -> Array:
        """The solution's spectrum, given that of the whole right-hand side."""
        spectrum = spectrum * self._inverse
        if self._coupling is not None:
            shared = self._coupling * self.blur.fourier.device.xp.sum(spectrum, axis=0)
            spectrum += self._inverse * shared
        return spectrum

    def spectra(self, data: Array, extra: Array) -> tuple[Array, Array]:
        """From the spectra of `data` and `extra`, which are used up, those of x and Hx."""
        device, transfer = self.blur.fourier.device, self.blur.spectrum
        is_alike = all(
            (a.shape, a.dtype) == (transfer.shape, transfer.dtype) for a in (data, extra)
        )
        if device.is_host and self._coupling is None and is_alike:
            spectral.solve(transfer, self._inverse, data, extra)
            return extra, data
        image = self.divide(device.xp.conj(transfer) * data + extra)
        return image, transfer * image

    def solve(self, data: Array, extra: Array) -> tuple[Array, Array]:
        """x and Hx, in four transforms."""
        fourier = self.blur.fourier
        image, model = self.spectra(fourier.forward(data), fourier.forward(extra))
        return fourier.inverse(image, consume=True), fourier.inverse(model, consume=True)
