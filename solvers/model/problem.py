"""One description of a restoration, which every method reads, and the iterates they yield."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

from solvers.backend.arrays import Array, Device, HostArray, dot
from solvers.model.brightness import BrightnessWeighting, Pilot
from solvers.model.frame import Frame
from solvers.model.sieve import Sieve
from solvers.operators.blur import Blur
from solvers.operators.convolution import Convolution
from solvers.terms.constraints import Constraints
from solvers.terms.data import DataTerm
from solvers.terms.regularizers import Regularizer


@dataclass
class Iterate:
    """One step of a method. Only `image` is needed; the loop works out what is missing.

    Arrays need stay valid only until the method is asked for its next iterate.

    Attributes:
        image: x, on the problem's grid.
        model: Hx, if the method has it.
        data: The data term's value, if the method has it.
        regularizer: R(x), without the weight, if the method has it.
        other: Any further terms of the objective, weights included.
        weight: The weight at this step, if a rule is moving it.
        trace: Further columns of the trace, as they should appear.
        psf: The PSF as estimated so far, with its origin at index n // 2.
        fluxes: The point sources' fluxes; `image` is then the diffuse part alone.
        details: Findings for the result. Those of the last iterate are kept.
        warnings: Warnings for the result. Those of the last iterate are kept.
        progress: The share of the run that is done, if the method knows it.
        preparing: The method has not begun to iterate: the loop only listens for a stop.
        provisional: The method is not yet on its final problem, so the tolerance cannot end it.
        residual: Gives a step on the grid that is zero only where the optimality conditions
            hold. It is called once the iterates have settled, to see that they are not just slow.
        state: What the same method needs to go on from here; see `Problem.resumed`.
    """

    image: Array
    model: Array | None = None
    data: float | None = None
    regularizer: float | None = None
    other: float = 0.0
    weight: float | None = None
    trace: dict[str, float] = field(default_factory=dict)
    psf: Array | None = None
    fluxes: HostArray | None = None
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    progress: float = 0.0
    preparing: bool = False
    provisional: bool = False
    residual: Callable[[], Array] | None = None
    state: Any = None


Iterates = Iterator[Iterate]
"""What a method is. One that ends by itself may return its stop reason."""


@dataclass(frozen=True)
class Problem:
    """Minimise data(H x) + weight * R(x) - <linear_term, x> under the constraints.

    Everything is on the frame's grid and divided by `frame.scale`, so that values are near one.
    Unknown boundaries, masks, superresolution and mosaics are all just pixels that `data` does
    not see. The regularizer "none" is a weight of zero.

    Attributes:
        start: A first guess.
        psfs: The PSF as an array, or the components of a mixture; `blur` is their mean.
        sources: Positions on the grid of stars that H blurs but R does not see.
        linear_term: The linear term of a Bregman step.
        warm: The `state` of an earlier iterate, to go on from.
        is_softened: The result is shown at a resolution, which hides the detail that settles last.
        weighting: What the regularizer came from, if its weight follows the brightness.
        has_cone: Whether this is a widefield stack, on the short grid of `model.cone`.
        sieve: What takes x to the scene. `blur` and `psfs` include it.
    """

    frame: Frame
    blur: Blur
    data: DataTerm
    regularizer: Regularizer
    weight: float
    constraints: Constraints
    start: Array
    psfs: tuple[HostArray, ...]
    sources: HostArray | None = None
    linear_term: Array | None = None
    warm: Any = None
    has_cone: bool = False
    is_softened: bool = False
    weighting: BrightnessWeighting | None = None
    sieve: Sieve = field(default_factory=Sieve)

    def __post_init__(self) -> None:
        # A NumPy scalar would promote every array that it touches to double precision.
        object.__setattr__(self, "weight", float(self.weight))

    @property
    def device(self) -> Device:
        return self.blur.fourier.device

    @property
    def xp(self) -> Any:
        return self.device.xp

    @property
    def convolution(self) -> Convolution:
        """The blur with its spectrum, for the methods whose row says `needs_spectrum`."""
        if not isinstance(self.blur, Convolution):
            raise TypeError("This method needs a blur that is a convolution.")
        return self.blur

    def user_weight(self, weight: float) -> float:
        """A weight of this problem, in the image's own units."""
        return weight * self._weight_unit

    def grid_weight(self, weight: float) -> float:
        """A weight in the image's own units, as one of this problem."""
        return weight / self._weight_unit

    @property
    def _weight_unit(self) -> float:
        return self.frame.scale ** (self.data.degree - self.regularizer.degree)

    def objective(self, image: Array) -> float:
        value = self.data.value(self.blur(image)) + self.weight * self.regularizer(image)
        return value if self.linear_term is None else value - dot(self.linear_term, image)

    def scene(self, image: Array) -> Array:
        """What an iterate's image stands for, still on the grid."""
        return self.sieve(self.constraints.project(image))

    def result(self, image: Array) -> HostArray:
        """The same as the user's image."""
        return self.frame.result(self.scene(image))

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def piloted(self, pilot: Pilot | None = None) -> Self:
        """With the regularizer and the start that a pilot of `weighting` gives, if there is one."""
        if self.weighting is None:
            return self
        shares, typical, image = pilot or self.weighting.pilot(self.blur)
        regularizer = self.weighting.regularizer.weighted(shares, typical)
        start = image if self.sources is None else self.start
        return replace(self, regularizer=regularizer, start=start)

    def resumed(self, iterate: Iterate, **changes: Any) -> Self:
        """A changed problem that starts from `iterate`, whose `state` the next run takes over."""
        return replace(self, start=iterate.image, warm=iterate.state, **changes)


Solve = Callable[[Problem], Iterates]
"""A method with its options bound."""
