"""The bench for polling, on a trial whose answer is known."""

import numpy as np

from q2e_tools.bench.fusion import Trial
from q2e_tools.bench.polling import polled_error_deg
from q2e_tools.virtual.inertial import Moving
from support.mpu import turning


def test_a_steady_turn_costs_nothing_and_a_wrong_reference_shows_in_full():
    motion, rate_hz = turning(20, after_s=0), 400
    signals, times_s = Moving(motion), np.arange(1, 2 * rate_hz) / rate_hz
    gyro = np.array([signals.gyro(t - 1 / rate_hz, t) for t in times_s])
    accel, mag = (np.array(list(map(read, times_s))) for read in (signals.accel, signals.mag))
    for lead_s, least_deg, most_deg in ((0, 0, 0.3), (0.5, 9.7, 10.3)):
        reference = np.array([motion(t + lead_s) for t in times_s])
        trial = Trial("turn", rate_hz, gyro, accel, mag, reference)
        assert least_deg <= polled_error_deg(trial, 100, 8) < most_deg
