"""What must hold for every motion of a seeded family. `make test-slow` takes a wider sample."""

import numpy as np
import pytest

from support.mpu import tilt_error_deg
from support.slow_motions import misled_scene, slow_scene


def seeds(quick):
    wide = (pytest.param(seed, marks=pytest.mark.slow) for seed in range(60) if seed not in quick)
    return pytest.mark.parametrize("seed", [*quick, *wide])


@seeds([0, 1, 9])
@pytest.mark.parametrize("warms", [False, True])
def test_a_slow_turn_after_a_rest_is_followed(seed, warms):
    scene = slow_scene(seed, warms=warms).run()
    assert scene.worst(scene.begins_s, error=tilt_error_deg) < 2
    assert scene.worst(scene.begins_s) < min(5, scene.run_vqf().worst(scene.begins_s) + 2)
    assert not scene.in_doubt[scene.during(scene.begins_s)].any()


@seeds([0, 13])
def test_a_start_in_a_slow_turn_settles_and_is_doubted_while_far_off(seed):
    scene = slow_scene(seed, rests=False, warms=True).run()
    assert scene.longest_silent_error_s() < 5
    assert scene.worst(20, error=tilt_error_deg) < 2
    assert scene.worst(20) < 10


@pytest.mark.parametrize("count", [2, pytest.param(45, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", [{}, {"warms": True}, {"rests": False}], ids=str)
def test_without_a_compass_it_drifts_less_than_vqf(family, count):
    ours, theirs = [], []
    for seed in range(count):
        scene = slow_scene(seed, compass=False, **family).run()
        from_s = scene.begins_s if scene.begins_s > 0 else 20
        assert scene.worst(from_s, error=tilt_error_deg) < 2
        ours.append(scene.worst_drift(from_s))
        theirs.append(scene.run_vqf().worst_drift(from_s))
    assert np.mean(ours) < np.mean(theirs)


@seeds([0, 7, 15])
@pytest.mark.parametrize("compass", [True, False])
def test_a_gyro_that_misleads_never_does_so_for_long_in_silence(seed, compass):
    assert misled_scene(seed, compass=compass).run().longest_silent_error_s() < 5
