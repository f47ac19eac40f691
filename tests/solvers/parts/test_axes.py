"""Channels, time points, stacks and colours."""

import numpy as np
import pytest

from solvers import parts, restore
from tests.solvers.scenes import blur_valid, gaussian, lopsided, noisy, shapes

GIVEN = {"noise": "gaussian", "regularizer": "tv", "weight": 0.01, "max_iterations": 8}
PLANE, STACK = lopsided((3, 4)), lopsided((3, 3, 4))


@pytest.mark.parametrize(
    ("shape", "psfs", "axes", "volumes"),
    [
        ((20, 30), [PLANE], "YX", 1),
        ((6, 20, 30), [PLANE], "ZYX", 6),
        ((6, 20, 30), [STACK], "ZYX", 1),
        ((2, 20, 30), [PLANE, PLANE], "CYX", 2),
        ((20, 30, 3), [PLANE], "YXS", 1),
        ((20, 30, 3), [], "YXS", 1),
        ((20, 30, 2), [PLANE], "YXC", 2),
        ((2, 6, 20, 30), [STACK], "CZYX", 2),
        ((6, 20, 30, 2), [STACK], "ZYXC", 2),
        ((5, 2, 6, 20, 30), [STACK], "TCZYX", 10),
    ],
)
def test_axes_come_from_the_shapes_and_are_reported(shape, psfs, axes, volumes):
    plan = parts.plan(shape, psfs, {})
    assert (plan.axes, len(plan.parts)) == (axes, volumes)
    assert len(shape) == 2 or any(axes in note for note in plan.notes)


def test_each_channel_and_time_point_is_restored_on_its_own():
    series = noisy(np.ones((3, 2, 5, 14, 15)), 0.2)
    psfs = [STACK, lopsided((2, 5, 3), seed=1)]
    result = restore(series, psfs, **GIVEN).image
    for t, c in np.ndindex(3, 2):
        alone = restore(series[t, c], psfs[c], **GIVEN).image
        assert np.array_equal(result[t, c], alone)


def test_the_order_of_the_axes_does_not_matter():
    series = noisy(np.ones((2, 5, 14, 15)), 0.2)
    usual = restore(series, STACK, axes="CZYX", **GIVEN).image
    turned = restore(series.transpose(3, 1, 2, 0), STACK, axes="XZYC", **GIVEN).image
    assert np.array_equal(turned.transpose(3, 1, 2, 0), usual)


def test_a_plane_mask_covers_every_plane():
    stack, mask = noisy(np.ones((3, 14, 15)), 0.2), np.eye(14, 15) == 0
    expected = restore(np.where(mask, stack, np.nan), PLANE, **GIVEN).image
    assert np.array_equal(restore(stack, PLANE, mask, **GIVEN).image, expected)


def test_a_series_shares_one_weight_and_channels_have_their_own():
    psf = gaussian((5, 5), 1.2)
    blurred = blur_valid(shapes((44, 44)), psf)[0]
    series = np.array([[noisy(blurred, s, seed=t) for s in (0.005, 0.08)] for t in range(3)])
    result = restore(series, psf, axes="TCYX", regularizer="tv")
    quiet, loud = result.weight
    assert loud > 10 * quiet
    for channel, own in enumerate(result.details["channels"]):
        last = restore(series[2, channel], psf, **own["resolved"] | {"axes": "YX"})
        assert np.array_equal(last.image, result.image[2, channel])


def test_a_black_frame_in_a_series_stays_black():
    series = np.stack([noisy(shapes((30, 30)), 0.02), np.zeros((30, 30))])
    assert not restore(series, PLANE, axes="TYX").image[1].any()
