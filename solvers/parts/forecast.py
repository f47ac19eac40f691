"""How long the choices for a widefield stack will take beside its solves."""

import math

from solvers.iteration.forecast import Forecast
from solvers.iteration.stopping import USUAL_IN_A_CONE
from solvers.model.building import boundary_padding
from solvers.model.cone import has_cone
from solvers.model.frame import padded
from solvers.model.volume import Volume
from solvers.parts.planning import Plan


def of_choice(plan: Plan, channel: int, sample: Volume) -> Forecast | None:
    """None for other images, whose choices vary too much in length and are soon over."""
    if not has_cone(sample.psf, sample.ndim) or plan.params.weight != "auto":
        return None
    tiles = [[read.stop - read.start for read, _ in tile] for tile in plan.tiles]
    zoom, channels = plan.params.upsample, len(plan.psfs)
    shapes = [(z, zoom * y, zoom * x) for z, y, x in [sample.shape, *tiles]]
    step, *steps = (
        math.prod(padded(shape, boundary_padding(plan.params, sample.psf, shape)))
        for shape in shapes
    )
    solving = USUAL_IN_A_CONE * sum(steps) / step * len(plan.volumes()) / channels
    return Forecast(shapes[0], step, solving, (channel / channels, (channel + 1) / channels))
