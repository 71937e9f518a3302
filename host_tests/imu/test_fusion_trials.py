"""The filter on real recordings with an optical reference."""

from dataclasses import replace

import numpy as np
import pytest

from q2e_tools.bench import fusion as bench
from support.mpu import narrow_fusion
from support.narrow_floats import float30, float32


def read_trials(recordings, block=3):
    """The six of `fusion`, then the four of `fusion_more`."""
    paths = sorted(recordings.glob("fusion*/*.csv.gz"))
    assert len(paths) == 10
    return [bench.read_trial(path, block) for path in paths]


@pytest.fixture(scope="module")
def trials(recordings):
    return read_trials(recordings)


def mean_errors(trials, run=bench.run_q2e):
    return np.mean([bench.errors_deg(run(trial), trial) for trial in trials], axis=0)


@pytest.mark.slow
def test_the_scoring_gives_vqf_its_known_figures(trials):
    errors = np.array([bench.errors_deg(bench.run_vqf(trial), trial) for trial in trials])
    np.testing.assert_allclose(errors[:6].mean(axis=0), [2.59, 2.46, 0.80], atol=0.01)
    np.testing.assert_allclose(errors[6:, 0], [1.97, 0.74, 2.33, 2.94], atol=0.01)


@pytest.mark.slow
def test_it_is_more_accurate_than_vqf(trials):
    ours, theirs = (
        np.array([bench.errors_deg(run(trial), trial) for trial in trials])
        for run in (bench.run_q2e, bench.run_vqf)
    )
    assert (ours[:6].mean(axis=0) < [2.0, 2.46, 0.80]).all()
    assert (ours.mean(axis=0) / theirs.mean(axis=0) < 0.75).all()
    assert (ours - theirs).max() < 0.5


def test_a_trial_has_no_say_in_its_own_setting():
    errors = np.array([[1, 1, 90], [2, 2, 10.0]])
    assert bench.leave_out(errors, rival=np.array([1, 1, 10])) == [1, 1, 0]


@pytest.mark.slow
def test_it_is_as_far_ahead_on_trials_that_were_left_out(trials, capsys):
    bench.print_left_out(trials)
    lines = capsys.readouterr().out.replace("|", " ").splitlines()[-11:]
    ours, theirs = np.array([line.split()[1:3] for line in lines], dtype=float).T
    assert ours[-1] < 0.75 * theirs[-1]
    assert (ours - theirs).max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("narrow", [float32, float30])
def test_short_floats_cost_no_accuracy(trials, narrow):
    make = narrow_fusion(narrow)
    errors = mean_errors(trials, lambda trial: bench.run_q2e(trial, make))
    np.testing.assert_allclose(errors, mean_errors(trials), atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("block", [1, 6])
def test_it_is_ahead_at_other_rates(recordings, block):
    trials = read_trials(recordings, block)
    assert mean_errors(trials)[0] < mean_errors(trials, bench.run_vqf)[0]


@pytest.mark.slow
def test_it_is_ahead_when_started_in_motion_with_a_bias(trials):
    def cut(trial):
        start = np.argmax(~np.isnan(trial.reference[:, 0])) + 300
        reference = trial.reference[start:].copy()
        reference[:1500] = np.nan
        gyro = trial.gyro[start:] + np.radians([0.7, -0.5, 0.6])
        accel, mag = trial.accel[start:], trial.mag[start:]
        return replace(trial, gyro=gyro, accel=accel, mag=mag, reference=reference)

    trials = [cut(trial) for trial in trials]
    assert mean_errors(trials)[0] < mean_errors(trials, bench.run_vqf)[0]


def test_the_command_prints_each_filter(recordings, tmp_path, capsys):
    path = next(recordings.glob("fusion/broad_33*"))
    (tmp_path / path.name).symlink_to(path)
    assert bench.main([str(tmp_path)]) == 0
    header, _, row, _ = capsys.readouterr().out.splitlines()[-4:]
    assert header.replace("|", " ").split() == ["trial", "q2e", "vqf", "imufusion"]
    assert "3.73 / 3.65 / 0.76" in row


def test_the_command_says_when_there_are_no_trials(tmp_path, capsys):
    with pytest.raises(SystemExit):
        bench.main([str(tmp_path)])
    assert "no trials in" in capsys.readouterr().err
