import importlib.util
import sys
from pathlib import Path

import pytest

import pdegrey as pg

ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture(scope="session")
def calibration():
    spec = importlib.util.spec_from_file_location("calibration", ROOT / "benchmarks" / "calibration.py")
    sys.modules["calibration"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def stored():
    return lambda name: pg.Model.load(ROOT / "tests" / "models" / f"{name}.toml")


@pytest.fixture(scope="session")
def decay():
    """A_t = -k A from A = a, with other keys as given."""

    def build(equation="A_t = -k * A", sigma=None, value="A", **parameters):
        return pg.Model(
            parameters={"a": {"guess": 1.5}} | (parameters or {"k": {"guess": 0.7}}),
            states={"A": {"equation": equation, "initial": "a"}},
            outputs={"y": {"value": value, "sigma": sigma}},
        )

    return build
