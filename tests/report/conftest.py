import matplotlib
import numpy as np
import pytest
from report.pages import COLUMN

import pdegrey as pg

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def closed_figures():
    import matplotlib.pyplot as plt

    yield
    plt.close("all")


@pytest.fixture(scope="session")
def column():
    return pg.Model(**COLUMN)


@pytest.fixture(scope="session")
def breakthrough(column):
    """Simulated, with Bo = 50."""
    t = np.linspace(0, 2, 25)
    clean = pg.simulate(column, t, values={"Bo": 50})["outlet"]
    return {"t": t, "outlet": clean + 0.01 * np.random.default_rng(1).standard_normal(len(t))}


@pytest.fixture(scope="session")
def fitted(column, breakthrough):
    return pg.fit(column, breakthrough)
