import numpy as np
import pytest
from scipy import fft, ndimage, special

from pdegrey.estimation.noise import _without_scipy, running_median, student_factor


@pytest.mark.parametrize("count", [1, 2, 3, 8, 97])
def test_the_cosine_transform(count):
    columns = np.random.default_rng(count).normal(size=(count, 3))
    assert np.allclose(_without_scipy.cosine_transform(columns), fft.dct(columns, axis=0, norm="ortho"), 0, 1e-13)


@pytest.mark.parametrize("most", [0, 10**6])
@pytest.mark.parametrize(("mode", "theirs"), [("reflect", "mirror"), ("symmetric", "reflect")])
def test_the_running_median(mode, theirs, most, monkeypatch):
    monkeypatch.setattr(_without_scipy, "_MOST_SORTED", most)
    values = np.random.default_rng(0).normal(size=50)
    assert np.array_equal(running_median(values, 21, mode), ndimage.median_filter(values, 21, mode=theirs))


def test_students_factor():
    freedoms = [*np.geomspace(1, 1e7, 200), 1.01, 2, 1e12]
    assert np.allclose([student_factor(f) for f in freedoms], special.stdtrit(freedoms, 0.975), 1e-8, 0)
    assert student_factor(np.inf) == pytest.approx(special.ndtri(0.975)) and np.isnan(student_factor(0))
