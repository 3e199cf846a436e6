from concurrent.futures import ThreadPoolExecutor

import numpy as np

import pdegrey as pg
from pdegrey._cases import find_case


def test_threads_may_share_an_ode_system():
    model = pg.Model.load(find_case("chromatography").folder / "model.toml")
    system = pg.OCFE(elements=4, degree=5).discretize(model)
    states = np.random.default_rng(0).random((300, system.odes))

    def evaluate(y):
        return np.append(system.rhs(0.5, y), system.outputs(0.5, y)["outlet"])

    alone = [evaluate(y) for y in states]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(evaluate, states)), alone, rtol=1e-6, atol=1e-6)
