"""Steady-state detection on simulated signals."""

import io
import pickle

import numpy as np
import pytest

import pdegrey as pg
from pdegrey.estimation.steady_state._sliding import NoiseGauge, SlidingLine
from pdegrey.report.text._tables import csv_text

K = np.arange(2000)
NOISE = np.random.default_rng(0).normal(size=2000)
RISE = 1 - np.exp(-np.clip(K - 700, 0, None) / 50)


def flags(values, t=K, **settings):
    return pg.steady({"t": t, "y": values}, **settings).flags["y"]


def test_the_running_slope_is_that_of_a_fresh_regression():
    t, y = 1.7e9 + np.cumsum(np.abs(NOISE[:500]) + 0.1), 1e8 + NOISE[500:1000]
    line = SlidingLine(17)
    for row in range(500):
        line.add(t[row], y[row])
        if line.full:
            last = slice(row - 16, row + 1)
            slope, _, variance = line.statistics()
            assert slope == pytest.approx(np.polyfit(t[last] - t[row], y[last] - 1e8, 1)[0], abs=1e-9)
            assert variance == pytest.approx(np.var(y[last], ddof=1))


def test_the_noise_is_measured_through_a_ramp_and_a_step():
    gauge = NoiseGauge(100)
    for k in range(400):
        gauge.add(k, 2 * NOISE[k] + 5 * k + 500 * (k > 200))
    assert gauge.sigma == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    "values",
    [NOISE, np.full(2000, 3.3), np.round(0.3 * NOISE + 0.4), 7 + 0.1 * np.round(NOISE)],
    ids=["noise", "constant", "flicker", "quantised"],
)
def test_a_signal_at_rest_is_steady_once_the_window_is_full(values):
    found = flags(values)
    assert not found[:30].any()
    assert found[50:].mean() > 0.97


@pytest.mark.parametrize(
    "values",
    [NOISE + 0.2 * K, NOISE + 0.02 * K, 1.0 * K, K // 7, NOISE + 5 * np.sin(K / 2), NOISE + 20 * np.sin(K / 20)],
    ids=["ramp", "creep", "clean ramp", "staircase", "fast wave", "slow wave"],
)
def test_a_moving_signal_is_not(values):
    # The test for creep needs its four windows, after the first.
    assert flags(values)[150:].mean() < 0.01


@pytest.mark.parametrize(
    "values",
    [NOISE + 80 * RISE, RISE, np.round(0.3 * NOISE + 40 * RISE), np.where(K % 3, NOISE + 80 * RISE, np.nan)],
    ids=["noisy", "clean", "quantised", "gappy"],
)
def test_a_transient_is_flagged_from_its_start_until_it_has_died_away(values):
    found = flags(values)
    assert found[100:700].mean() > 0.95
    assert not found[708:820].any()
    assert found[1300:].mean() > 0.95


def test_units_and_an_uneven_clock_do_not_matter():
    t = np.cumsum(np.random.default_rng(1).uniform(0.2, 1.8, 2000))
    values = NOISE + 30 * np.clip((t - 700) / 100, 0, 1)
    found = flags(values, t)
    assert found[(t > 100) & (t < 700)].mean() > 0.95
    assert not found[(t > 720) & (t < 800)].any()
    np.testing.assert_array_equal(flags(1e-6 + 1e-12 * values, 1.7e9 + 60 * t), found)


def test_a_silent_sensor_stops_being_steady():
    found = flags(np.where((K >= 500) & (K < 700), np.nan, NOISE))
    assert found[500:520].all()
    assert not found[540:730].any()
    assert found[760]


@pytest.mark.parametrize(("slope", "steady"), [(0.59, True), (0.61, False)])
def test_a_given_threshold_is_a0_plus_a1_sigma_plus_a2_sp(slope, steady):
    threshold = pg.SlopeThreshold(0.1, 0.1, 0.1)
    found = flags(slope * K, threshold=threshold, sigma=2, setpoint_change=3, window=10, persistence=4)
    np.testing.assert_array_equal(found, (K >= 12) & steady)


def test_calibration_copes_with_smooth_noise():
    values = np.convolve(NOISE, 0.9 ** np.arange(60))[:2000] + 200 * np.clip((K - 1500) / 100, 0, 1)
    assert flags(values)[700:1500].mean() < 0.5
    found = flags(values, calibrate=(0, 700))
    assert found[700:1500].mean() > 0.95
    assert not found[1520:1600].any()


def test_calibration_on_white_noise_gives_the_regression_s_standard_error():
    threshold = pg.SlopeThreshold.calibrate([(K, sigma * NOISE, 0) for sigma in (1, 5)], window=20)
    assert threshold.a1 == pytest.approx(3.5 / np.sqrt(20 * (20**2 - 1) / 12), rel=0.2)
    assert threshold.a0 == pytest.approx(0, abs=1e-9)


def test_the_detector_does_not_grow_and_agrees_with_the_whole_file():
    detector, values, sizes, found = pg.SteadyDetector(["y"]), NOISE + 80 * RISE, [], []
    for k in range(2000):
        found.append(detector.step(k, {"y": values[k]}))
        if k in (500, 1999):
            sizes.append(len(pickle.dumps(detector)))
    assert sizes[1] < 1.01 * sizes[0]
    np.testing.assert_array_equal(found, flags(values))
    detector.announce("y", 2.0)
    assert found[-1] and detector.flags == {"y": False}
    with pytest.raises(pg.InputError, match="order of time"):
        detector.step(5, {})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": 2}, "window of 'y' is 2"),
        ({"window": {"Y": 20}}, "Did you mean 'y'"),
        ({"sigma": -1}, "zero or more"),
        ({"calibrate": (0, 10)}, "three windows"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(pg.InputError, match=message):
        flags(NOISE, **settings)


def test_the_result_prints_and_draws():
    result = pg.steady({"t": K, "$a_$": NOISE, "all": 1.0 * K})
    assert list(result.columns()) == ["t", "$a_$", "all_", "all"]
    assert str(result).splitlines()[-1].split() == ["all", "0", "not", "steady"]
    result.plot().savefig(io.BytesIO(), dpi=30)


def test_the_command(command, tmp_path):
    (tmp_path / "plant.csv").write_text(csv_text({"time": K, "T": NOISE, "level": NOISE[::-1] + 80 * RISE}))
    run = command("steady", "plant.csv", "--window", "level=60")
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.splitlines()[:2] == ["t,T,level,all", "0.0,0,0,0"]
    _, temperature, level, both = np.loadtxt(io.StringIO(run.stdout), delimiter=",", skiprows=1).T
    np.testing.assert_array_equal(both, temperature * level)
    assert [(temperature[row], level[row]) for row in (50, 750, 1900)] == [(1, 0), (1, 0), (1, 1)]
