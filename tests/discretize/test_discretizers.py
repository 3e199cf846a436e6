"""Orders of convergence, and mass balances."""

import numpy as np
import pytest
from problems.common import PATIENCE, Problem, column, estimated, slab, variable
from problems.nonlinear import NONLINEAR

import pdegrey as pg

DECAYING_MODE = Problem(
    slab(
        {"c": variable("c_t = D * c_xx - c_x", "exp(x) * sin(pi * x)", left="c = 0", right="c = 0")},
        {"y": "c(0.5)"},
        estimated(D=0.5),
    ),
    lambda t: {"y": np.exp(0.5 - (np.pi**2 + 1) * t / 2)},
    np.linspace(0.1, 1, 10),
)
SMOOTH = {"linear": DECAYING_MODE, "nonlinear": NONLINEAR["coupled-fields"]}

# A discretizer of a given size, two sizes, and its order. Collocation has order 2 (degree - 1) at element edges, where
# these sizes put the probes. Moving elements pass the probes and upwind their interfaces, for which
# the theory of discontinuous Galerkin methods gives degree - 1.
ORDERS = {
    "upwind": (pg.Upwind, (79, 159), 1),
    "central": (pg.Central, (39, 79), 2),
    "fv": (pg.FiniteVolume, (40, 160), 2),
    "ocfe-2": (lambda n: pg.OCFE(n, 2), (20, 40), 2),
    "ocfe-3": (lambda n: pg.OCFE(n, 3), (10, 20), 4),
    "ocmfe-3": (lambda n: pg.OCMFE(n, 3), (4, 12), 2),
    "ocmfe-5": (lambda n: pg.OCMFE(n, 5), (3, 9), 4),
}


@pytest.mark.parametrize("method", ORDERS)
@pytest.mark.parametrize("name", SMOOTH)
def test_order_of_convergence(name, method):
    problem, (discretizer, sizes, order) = SMOOTH[name], ORDERS[method]
    coarse, fine = (problem.error(problem.simulate(discretizer(size))) for size in sizes)
    observed = np.log(coarse / fine) / np.log(sizes[1] / sizes[0])
    assert observed == pytest.approx(order, rel=0.15) or (method.startswith("ocmfe") and observed > order)


def test_error_falls_geometrically_with_the_degree():
    errors = [DECAYING_MODE.error(DECAYING_MODE.simulate(pg.OCFE(1, degree))) for degree in (4, 6, 8, 10)]
    assert np.all(np.diff(np.log10(errors)) < -1)


def with_balance(storage, equation, **keys):
    """A column fed one unit of mass, whose output adds what it holds to what has left."""
    states = {"eluted": variable("eluted_t = c(1)")}
    return column("2 - 2 * step(t - 0.5)", f"eluted + integral({storage})", equation, states=states, **keys)


BALANCES = {
    "linear": with_balance("c", "c_t = dx(c_x / Bo - c)"),
    "langmuir": with_balance("c + 2 * c / (1 + c)", "dt(c + 2 * c / (1 + c)) = dx(c_x / Bo - c)"),
    "layers": with_balance("(1 + step(x - 0.4)) * c", "(1 + step(x - 0.4)) * c_t = dx((1 + x) * c_x / Bo - c)"),
    "kinetic": with_balance("c + q", "dt(c + q) = dx(c_x / Bo - c)", fields={"q": variable("q_t = c * (2 - q) - q")}),
}
# The grids are coarse, so that a balance closes only if the scheme conserves.
COARSE = {
    "upwind": (pg.Upwind(20), 1e-6),
    "central": (pg.Central(20), 1e-6),
    "fv": (pg.FiniteVolume(20), 1e-6),
    "fv-adaptive": (pg.FiniteVolume(20, adaptive=True), 3e-4),
    "ocfe": (pg.OCFE(4, 4), 1e-6),
    "ocmfe": (pg.OCMFE(4, 4), 1e-4),
    "ocmfe-remeshing": (pg.OCMFE(tolerance=1e-3), 1e-4),
}


# Finite differences store nothing at the node between two layers, so there the balance closes only in the limit.
IN_THE_LIMIT = [("layers", "upwind"), ("layers", "central")]


@pytest.mark.parametrize(("name", "method"), IN_THE_LIMIT)
def test_mass_balance_across_layers_converges(name, method):
    t, kind = np.linspace(0.2, 3, 15), type(COARSE[method][0])
    coarse, fine = (
        np.abs(pg.simulate(pg.Model(**BALANCES[name]), t, discretization=kind(nodes))["y"] - np.minimum(2 * t, 1)).max()
        for nodes in (20, 80)
    )
    assert fine < coarse / (3.5 if method == "upwind" else 12)


@pytest.mark.parametrize(("name", "method"), [(n, m) for n in BALANCES for m in COARSE if (n, m) not in IN_THE_LIMIT])
def test_mass_balance_closes(name, method):
    t, (discretizer, limit) = np.linspace(0.2, 3, 15), COARSE[method]
    result = pg.simulate(pg.Model(**BALANCES[name]), t, discretization=discretizer, time_limit=PATIENCE)
    assert result["y"] == pytest.approx(np.minimum(2 * t, 1), abs=limit)
