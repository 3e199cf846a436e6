"""Instants and places, which are found without compiling."""

import math

import numpy as np
import pytest

from pdegrey import InputError


@pytest.fixture
def events(column):
    def find(feed, start=0.0, stop=10.0, **values):
        model = column(inputs__feed=feed, fields__c__left="c = feed")
        return model._checked.analysis.events(model._checked.values(values), start, stop)

    return find


def test_a_pulse_of_estimated_length(events):
    found = events("step(t) * step(v * D - 2 * t) + step(t - 11)", D=3)
    assert found.times.tolist() == [0, 3]
    assert found.shifts.tolist() == [[0, 0], [1, 1.5]]
    assert sorted(found.switches.T.tolist()) == [[0, 0], [1, 0], [1, 1]]


def test_flips_at_and_before_the_start_do_not_move(events):
    found = events("step(t - v) + step(t - D) + step(v - t)", start=2.0)
    assert found.times.tolist() == [2] and not found.shifts.any()
    assert sorted(found.switches[0]) == [0, 1, 1]


def test_instants_that_differ_by_round_off_are_one(events):
    assert events("step(t - 0.3) + step(t - 3 * D)").switches.tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize("speed", [1.0, 700.0])
def test_a_square_wave(events, speed):
    found = events("step(sin(v * t))", v=speed)
    expected = np.arange(0, 10, math.pi / speed)
    assert found.times == pytest.approx(expected, abs=1e-12)
    assert found.switches[:, 0].tolist() == [1 - index % 2 for index in range(len(expected))]
    assert found.shifts[:, 1] == pytest.approx(-expected / speed)


def test_a_wave_that_starts_downward(events):
    assert events("step(-sin(t))", stop=4.0).switches.tolist() == [[0], [1]]


def test_a_pulse_narrower_than_the_scan(events):
    assert events("step(1e-6 - abs(t - v))").times == pytest.approx([0, 2 - 1e-6, 2 + 1e-6], abs=1e-12)


def test_impulses(events):
    found = events("impulse(t) + impulse(t - v)")
    assert found.times.tolist() == [0, 2] and found.shifts.tolist() == [[0, 0], [0, 1]]
    assert sorted(found.impulses.tolist()) == [[0, 1], [1, 0]]
    assert events("impulse(sin(pi * t / 4))").impulses.tolist() == [[1], [1], [1]]
    with pytest.raises(InputError, match="before the start"):
        events("impulse(t - v)", start=3.0)


@pytest.mark.parametrize("width", [1e-2, 1e-6])
@pytest.mark.parametrize("shape", ["exp(-((t - v) / D)^2)", "1 / (1 + ((t - v) / D)^2)", "max(0, 1 - abs(t - v) / D)"])
def test_pauses_cross_a_narrow_peak(events, shape, width):
    pauses = events(shape, D=width, v=math.e).pauses
    assert 3 <= len(pauses) <= 20
    assert pauses.min() < math.e < pauses.max()
    assert np.abs(pauses - math.e).min() < width


def test_slow_inputs_need_no_pauses(events):
    assert not events("sin(t) + exp(-t / 20) + t^2").pauses.size


def test_geometry(column):
    model = column(
        domain={"x": [0, "v"]},
        fields__c__equation="c_t = dx((1 + step(x - D) + step(x^2 - 2) + step(x - 5) + step(x)) * c_x)",
        fields__c__initial="step(1 - 2 * x)",
        outputs={"a": "c(v / 2)", "b": "integral(c * step(x - D))", "d": {"value": "c", "position": 1}},
    )
    found = model._checked.analysis.geometry(model._checked.values())
    assert found.ends == (0, 2)
    assert found.jumps == pytest.approx([0.1, math.sqrt(2)], abs=1e-14)
    assert found.initial_jumps.tolist() == [0.5]
    np.testing.assert_equal(found.probe_positions, [1, np.nan, np.nan])
