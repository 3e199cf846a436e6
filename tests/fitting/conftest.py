import numpy as np
import pytest

import pdegrey as pg


@pytest.fixture(scope="session")
def decay():
    """y = a exp(-k t)"""
    return pg.Model(
        parameters={"k": {"guess": 0.5, "min": 0}, "a": {"guess": 1}},
        states={"A": {"equation": "A_t = -k * A", "initial": "a"}},
        outputs={"y": "A"},
    )


@pytest.fixture
def decay_files(decay, tmp_path):
    """Writes the model, and simulated records with k = 1, 1.1, 1.2, ..."""

    def write(count):
        (tmp_path / "model.toml").write_text(decay.to_toml())
        t, paths = np.linspace(0.1, 4, 40), [tmp_path / f"run{n}.csv" for n in range(count)]
        for n, path in enumerate(paths):
            y = 2 * np.exp(-(1 + 0.1 * n) * t) + np.random.default_rng(n).normal(0, 0.003, len(t))
            np.savetxt(path, np.column_stack([t, y]), delimiter=",", header="t,y", comments="")
        return paths

    return write
