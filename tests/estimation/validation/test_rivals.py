"""Rival structures, and suggested terms."""

import tomllib

import numpy as np
import pytest
from scipy.stats import f as fisher

import pdegrey as pg

T = np.linspace(0.05, 4, 80)


def pasted(model, lines):
    keys = model.to_dict()
    for table, entries in tomllib.loads(lines).items():
        for name, entry in entries.items():
            old = keys.setdefault(table, {}).get(name, {})
            keys[table][name] = old | entry if table in ("fields", "states") else entry
    return pg.Model(**keys)


@pytest.mark.parametrize(
    ("plain", "two_zone", "data", "rss"),
    [
        ("tritium_plain", "tritium_two_zone", "soil/tritium.csv", 0.00736381),
        ("salt_slug_plain", "salt_slug_storage", "stream/salt_slug.csv", 1364.26),
    ],
)
def test_measured_curves_want_a_second_zone(stored, measured, plain, two_zone, data, rss):
    result = pg.validate(stored(plain), measured / data, against=stored(two_zone), suggest=True)
    assert [rival.subject for rival in result.rivals] == [False, True]
    assert result.rivals[0].p_value < 0.01
    assert (result.suggestions[0].term, result.suggestions[0].helps) == ("stagnant zone", True)
    assert pg.fit(pasted(stored(plain), result.suggestions[0].lines), measured / data).rss == pytest.approx(rss, 1e-3)


def test_the_ratio_test_is_made_only_between_nested_models_and_agrees_with_fishers(decay):
    record = {"t": T, "y": 2 * np.exp(-T) + 0.01 + 0.02 * np.random.default_rng(2).standard_normal(80)}
    larger = decay(value="A + offset", k={"guess": 0.7}, offset={"guess": 0})
    other = decay("A_t = -k * A^2", value="A + offset", k={"guess": 0.7}, offset={"guess": 0})
    result = pg.validate(decay(), record, against=[other, larger])
    (nested,) = [rival for rival in result.rivals if rival.p_value is not None]
    assert nested.p_value == pytest.approx(fisher.sf((result.rss / nested.rss - 1) * 77, 1, 77), rel=0.1)
    assert (result.rivals[-1].verdict, result.rivals[-1].p_value) == ("rejected", None)


def test_rivals_are_resolved_although_the_grid_is_given(table_1):
    a, b, record = table_1
    result = pg.validate(b, record, against=a, discretization=pg.Upwind(5))
    assert (result.verdict, result.discretization.odes) == ("unresolved", 5)
    assert [rival.verdict for rival in result.rivals] == ["accepted", "rejected"]


def test_a_rival_must_read_the_same_samples(table_1):
    a, b, record = table_1
    with pytest.raises(pg.InputError, match="different samples"):
        pg.validate(b, record, against=pg.Model(**a.to_dict(), data={"window": [0, 10]}))


def tube(equation, parameters, extra=None, outlet="θ(0)", **conditions):
    """The flow runs to the left, the names that suggestions like are taken, and the signs are turned round."""
    keys = {
        "fields": {"θ": {"equation": equation, "initial": 5, "right": "θ = 5 + exp(-25 * (t - 0.7)^2)"} | conditions}
    }
    for table, entries in (extra or {}).items():
        keys[table] = keys.get(table, {}) | entries
    constants = {"decay": 40, "lag": 3}
    return pg.Model(domain={"z": [0, 2]}, parameters=constants | parameters, outputs={"y": outlet}, **keys)


PLAIN = "w * θ_z * decay = decay * dt(θ)  # plug flow"
DETECTOR = {"states": {"d": {"equation": "0.15 * d_t = θ(0) - d", "initial": 5}}}
PLANTS = {
    "dispersion": (("θ_t = 1.5 * θ_z + 0.02 * θ_zz", {}), {"left": "θ_z = 0"}, 0.02 * 40),
    "decay": (("θ_t = 1.5 * θ_z - 0.2 * (θ - 5)", {}), {}, 0.2 * 40),
    "detector lag": (("θ_t = 1.5 * θ_z", {}, DETECTOR, "d"), {}, 0.15),
    "baseline": (("θ_t = 1.5 * θ_z", {}, None, "θ(0) + 0.05"), {}, 0.05),
}


@pytest.mark.parametrize("term", PLANTS)
def test_the_missing_term_is_found_however_the_model_is_written(term):
    arguments, conditions, size = PLANTS[term]
    curve = pg.simulate(tube(*arguments, **conditions), T)["y"]
    record = {"t": T, "y": curve + 0.004 * np.random.default_rng(0).standard_normal(80)}
    model = tube(PLAIN, {"w": {"guess": 1.4, "min": 0}})
    best = pg.validate(model, record, suggest=True).suggestions[0]
    assert (best.term, best.verdict) == (term, "accepted")
    assert list(best.parameters.values()) == pytest.approx([size], rel=0.05)
    assert pasted(model, best.lines) == pg.Model(**tomllib.loads(best.model))


def test_nothing_is_suggested_for_a_true_lumped_model():
    model = pg.Model(parameters={"k": {"guess": 0.7}}, states={"A": {"equation": "0 = A_t + k * A", "initial": 2}})
    noise = 0.01 * np.random.default_rng(0).standard_normal(80)
    true = pg.validate(model, {"t": T, "A": 2 * np.exp(-T) + noise}, suggest=True)
    assert {(term.helps, term.verdict == "failed") for term in true.suggestions} == {(False, False)}
    shifted = pg.validate(model, {"t": T, "A": 2 * np.exp(-T) + 0.1 + noise}, suggest=True)
    assert shifted.suggestions[0].parameters == pytest.approx({"baseline": 0.1}, abs=0.01)
