import numpy as np
import pytest

import pdegrey as pg
from pdegrey._cases import find_case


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


@pytest.fixture(scope="session")
def table_1():
    """Model A, model B and the exact record."""
    case = find_case("convection-diffusion")
    return pg.Model.load(case.folder / "model.toml"), pg.Model.load(case.folder / "model_b.toml"), case.module.data()


@pytest.fixture(scope="session")
def table_2():
    case = find_case("chromatography")
    return pg.Model.load(case.folder / "model.toml"), case.module.data()
