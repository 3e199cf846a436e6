import threading
import time

import numpy as np
import pytest

import pdegrey as pg
from pdegrey._progress import check_time, time_limit
from pdegrey.parallel import _threads, side_by_side


@pytest.fixture
def threads(monkeypatch):
    return lambda most: monkeypatch.setattr(_threads, "_threads_for", lambda count: min(count, most))


def test_a_fit_has_the_same_bits_on_any_number_of_threads(threads):
    field = {"equation": "c_t = c_xx / Bo - c_x - k * c^2", "initial": 0, "left": "c = 1", "right": "c_x = 0"}
    parameters = {"Bo": {"guess": 20, "min": 1}, "k": {"guess": 1, "min": 0, "per_experiment": True}}
    model = pg.Model(domain={"x": [0, 1]}, parameters=parameters, fields={"c": field}, outputs={"y": "c(1)"})
    t, random = np.linspace(0.05, 2, 40), np.random.default_rng(0)
    data = [
        {"t": t, "y": random.normal(pg.simulate(model, t, values={"Bo": 50, "k": k})["y"], 0.01)} for k in (0.5, 1, 2)
    ]
    found = []
    for most in (1, 3):
        threads(most)
        found.append([(p.value, p.stderr, p.discretization_bias) for p in pg.fit(model, data).parameters.values()])
    assert found[0] == found[1]


def test_items_run_at_the_same_time_and_come_back_in_order(threads):
    threads(3)
    barrier = threading.Barrier(3, timeout=30)
    assert side_by_side(lambda k: barrier.wait() * 0 + k, [4, 5, 6], True) == [4, 5, 6]


@pytest.mark.parametrize("threaded", [False, True])
def test_all_items_run_and_the_first_error_is_raised(threads, threaded):
    threads(2)
    seen = []

    def work(k):
        seen.append(k)
        if k % 2:
            raise pg.ComputationError(f"item {k}")

    with pytest.raises(pg.ComputationError, match="item 1"):
        side_by_side(work, range(5), threaded)
    assert sorted(seen) == list(range(5))


def endless(_):
    while True:
        check_time()
        time.sleep(0.001)


def test_the_time_limit_reaches_every_thread(threads):
    threads(2)
    with pytest.raises(pg.ComputationError, match="time limit"), time_limit(0.02):
        side_by_side(endless, [0, 1], True)


def test_ctrl_c_ends_the_other_threads(threads):
    threads(2)
    both, others = threading.Barrier(2, timeout=30), []

    def work(k):
        if threading.current_thread() is not threading.main_thread():
            others.append(threading.current_thread())
        both.wait()
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        endless(k)

    with pytest.raises(KeyboardInterrupt):
        side_by_side(work, [0, 1], True)
    others[0].join(30)
    assert not others[0].is_alive()
