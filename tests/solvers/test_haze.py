"""Out-of-focus light must not become structure. The lens is not the solver's own."""

import pytest

from benchmarks import haze
from solvers import restore
from tests.solvers.widefield import SETTLED


def test_the_haze_in_a_single_plane_stays_smooth_beside_sharp_detail():
    exposure = haze.plane("filaments", 64)
    result = restore(exposure.image, haze.OPTICS)
    assert haze.false_detail(exposure, result.image) < 0.4
    assert result.image[exposure.empty].mean() == pytest.approx(
        exposure.light[exposure.empty].mean(), rel=0.03
    )


def test_haze_from_within_and_beyond_a_deep_stack_leaves_its_ends_dark():
    exposure, optics = haze.stack(36, 40, is_covered=True), haze.OPTICS | {"size": 49}
    spanning, short = (
        haze.false_light(exposure, restore(exposure.image, psf, **SETTLED, max_iterations=40).image)
        for psf in (optics, optics | {"planes": 13})
    )
    assert spanning < 0.12 < short
