"""Seeded families of motions, as an MPU with its noise and bias reads them."""

import numpy as np
from scipy.spatial.transform import Rotation

from support.scenes import Scene, waving

_RATE_HZ = 50
_EASINGS = (
    lambda u: (1 - np.cos(np.pi * u)) / 2,
    lambda u: u * u * (3 - 2 * u),
    lambda u: u**3 * (10 - 15 * u + 6 * u * u),
)


def _between(rng, low, high):
    """Each factor of two is as likely as any other."""
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _ramp(rng):
    gain, top_dps = _between(rng, 0.02, 1), _between(rng, 0.5, 30)
    ramp_s = top_dps / gain
    return 90, lambda t: gain * t.clip(0, ramp_s) ** 2 / 2 + top_dps * (t - ramp_s).clip(0)


def _pan(rng):
    seconds, degrees, ease = _between(rng, 10, 120), _between(rng, 10, 360), rng.choice(_EASINGS)
    return max(seconds + 20, 60), lambda t: degrees * ease((t / seconds).clip(0, 1))


def _sway(rng):
    period_s, degrees = _between(rng, 6, 60), _between(rng, 2, 30)
    return 90, lambda t: degrees * (1 - np.cos(2 * np.pi * t.clip(0) / period_s))


def slow_scene(seed, *, rests=True, warms=False, compass=True):
    """A ramp, a pan or a sway about the vertical, a level axis or any other, from any attitude.

    It begins after a rest of 3 to 30 s, or is under way at power-on. The gyro's bias is up to
    5 °/s on each axis. If it `warms`, each drifts by up to 0.5 °/s more, over a few minutes.
    """
    rng = np.random.default_rng(seed)
    seconds, degrees = (_ramp, _pan, _ramp, _pan, _sway)[seed % 5](rng)
    axis = rng.normal(size=3) * ((0, 0, 1), (1, 1, 0), (1, 1, 1))[seed % 3]
    axis /= np.linalg.norm(axis)
    start = Rotation.random(rng=rng) if seed % 2 else Rotation.from_euler("z", rng.uniform(0, 7))
    begins_s = _between(rng, 3, 30) if rests else -rng.uniform(1, 0.4 * seconds)

    def motion(t):
        return Rotation.from_rotvec(np.outer(degrees(t - begins_s), axis), degrees=True) * start

    scene = Scene(motion, max(begins_s, 0) + seconds, _RATE_HZ, seed=seed)
    scene.begins_s = begins_s
    scene.gyro += np.radians(rng.uniform(-5, 5, 3) * rng.choice([0.1, 0.4, 1]))
    if warms:
        warmth = 1 - np.exp(-scene.t / rng.uniform(100, 300))
        scene.gyro += np.radians(np.outer(warmth, rng.uniform(-0.5, 0.5, 3)))
    if not compass:
        scene.mag = None
    return scene


def misled_scene(seed, *, compass=True):
    """Rest, or a slow or brisk motion, in which the gyro goes wrong with nothing to show for it.

    It reports a turn that never was, or its bias steps, or its scale is off by up to 10 %.
    """
    rng = np.random.default_rng(seed)
    pace = (0, 0.05, 0.3, 1.5)[seed % 4]
    start = Rotation.random(rng=rng)
    begins_s = rng.choice([-5, 4])
    scene = Scene(
        lambda t: waving(0)((t - begins_s).clip(0) * pace) * start, 70, _RATE_HZ, seed=seed
    )
    axis = rng.normal(size=3) * ((0, 0, 1), (1, 1, 0), (1, 1, 1))[rng.integers(3)]
    axis /= np.linalg.norm(axis)
    if seed % 3 == 0:
        seconds = _between(rng, 0.2, 10)
        rate = np.radians(_between(rng, 15, 180)) / seconds * scene.during(15, 15 + seconds)
        scene.gyro += scene.to_body(np.outer(rate, axis))
    elif seed % 3 == 1:
        scene.gyro[scene.during(15)] += scene.to_body(axis)[0] * np.radians(_between(rng, 1, 15))
    else:
        scene.gyro *= 1 + rng.uniform(-0.1, 0.1, 3)
    scene.gyro += np.radians(rng.uniform(-5, 5, 3))
    if not compass:
        scene.mag = None
    return scene
