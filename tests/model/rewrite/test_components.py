"""`components`, `[i]` and `sum`."""

import pickle

import numpy as np
import pytest
from shell import run_line

import pdegrey as pg

T = np.linspace(0, 2, 21)
DECAY = {
    "components": ["A", "B"],
    "parameters": {"k[i]": [1, {"guess": 2, "min": 0}], "w[i]": 0.5},
    "states": {"c[i]": {"equation": "c_t[i] = -k[i] * c[i]", "initial": [1, 3]}},
    "outputs": {"out[i]": "c[i]", "total": "sum(w[i] * c[i])"},
}


def decay(**changes):
    return pg.Model(
        **DECAY
        | {table: DECAY.get(table, {}) | new if isinstance(new, dict) else new for table, new in changes.items()}
    )


def test_each_component_has_its_own_entry_and_sum_runs_over_all():
    result = pg.simulate(decay(), T, values={"k[B]": 3})
    assert list(result) == ["t", "out[A]", "out[B]", "total"]
    assert result["out[A]"] == pytest.approx(np.exp(-T))
    assert result["total"] == pytest.approx((np.exp(-T) + 3 * np.exp(-3 * T)) / 2)


def test_a_column_of_competing_components_is_the_one_written_out():
    def field(c, q):
        stem, index = c[0], c[1:]
        equation = f"dt({c} + {q}) = {stem}_xx{index} / 50 - {stem}_x{index}"
        return {"equation": equation, "initial": 0, "left": f"{c} = 1", "right": f"{stem}_x{index} = 0"}

    short = pg.Model(
        components=["A", "B"],
        domain={"x": [0, 1]},
        parameters={"H[i]": [0.5, 1]},
        definitions={"q[i]": "H[i] * c[i] / (1 + sum(H[i] * c[i]))"},
        fields={"c[i]": field("c[i]", "q[i]")},
        outputs={"out[i]": "c[i](1)"},
    )
    long = pg.Model(
        domain={"x": [0, 1]},
        parameters={"HA": 0.5, "HB": 1},
        definitions={"qa": "HA * a / (1 + HA * a + HB * b)", "qb": "HB * b / (1 + HA * a + HB * b)"},
        fields={"a": field("a", "qa"), "b": field("b", "qb")},
        outputs={"out[A]": "a(1)", "out[B]": "b(1)"},
    )
    first, second = (pg.simulate(model, T, discretization=pg.OCFE(4, 5)) for model in (short, long))
    assert first["out[A]"].max() > 1
    for name in second:
        assert first[name] == pytest.approx(second[name], abs=1e-9)


def test_one_component_may_differ_and_a_sum_over_j_keeps_i():
    model = pg.Model(
        components=["Na+", 2],
        parameters={"z[i]": 1, "z[2]": 4},
        outputs={"y[i]": "sum(z[i] * z[j]^2) - -sum(-z[i] + t)", "UV [mAU]": "z[Na+]"},
    )
    result = pg.simulate(model, [1])
    assert [result[name][0] for name in ("y[Na+]", "y[2]", "UV [mAU]")] == [14, 65, 1]


def test_columns_settings_and_saved_results_use_the_components_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(0, 1e-4, (2, len(T)))
    for name, rate, error in zip("ab", (1.5, 2.5), noise, strict=True):
        np.savetxt(
            f"{name}.csv", np.c_[T, 3 * np.exp(-rate * T) + error], delimiter=",", header="t,out[B]", comments=""
        )
    model = decay(parameters={"k[i]": {"guess": 2, "per_experiment": True}, "k[A]": 1})
    result = pg.fit(model, ["a.csv", "b.csv"])
    assert {name: each.value for name, each in result.parameters.items()} == pytest.approx(
        {"k[B][1]": 1.5, "k[B][2]": 2.5}, rel=1e-3
    )
    assert list(pg.fit(model, ["a.csv", "b.csv"], values={"k[B][1]": 1.5}).parameters) == ["k[B][2]"]
    result.save("result.json")
    assert pg.load_result("result.json").model.to_dict() == model.to_dict()
    assert pickle.loads(pickle.dumps(model)) == model == pg.Model(**model.to_dict())
    (tmp_path / "model.toml").write_text(model.to_toml())
    header, *_, last = run_line("pdegrey simulate model.toml --times 0:1:2 --set k[B]=0")[1].splitlines()
    assert float(last.split(",")[header.split(",").index("out[B]")]) == pytest.approx(3)


def test_a_component_may_be_numbered_like_an_experiment():
    model = pg.Model(components=[1, 2], parameters={"k[i]": {"guess": 1}}, outputs={"y": "k[1] * t + k[2]"})
    result = pg.fit(model, {"t": T, "y": 2 * T + 3}, values={"k[1]": 2})
    assert {name: each.value for name, each in result.parameters.items()} == pytest.approx({"k[2]": 3})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"components": "A"}, "give a list of names"),
        ({"components": ["A", "A"]}, "listed twice"),
        ({"components": ["A", "i"]}, "each component in turn"),
        ({"components": list(range(51))}, "limit is 50"),
        ({"components": None}, "the model has none"),
        ({"parameters": {"k[i]": [1, 2, 3]}}, r'\[parameters\] "k\[i\]": the list has 3 entries'),
        ({"parameters": {"k[i]": [1, {"guess": 1, "min": 2}]}}, r"k\[B\].*outside the bounds"),
        ({"outputs": {"total": "c"}}, r"\[outputs\] total: 'c' has an entry for each component"),
        ({"outputs": {"total": "c[i]"}}, r"not one for each component"),
        ({"outputs": {"total": "c[C]"}}, "there is no component 'C'"),
        ({"outputs": {"total": "sum(t)"}}, r"takes one expression with \[i\]"),
        ({"outputs": {"out[i]": "cc[i]"}}, r"unknown name 'cc\[i\]'. Did you mean 'c\[i\]'"),
        (
            {"states": {"c[i]": {"equation": "c_t[i]^2 = 1", "initial": 0}}},
            r'\[states."c\[i\]"\] equation, for c\[A\]: the equation must be linear',
        ),
    ],
)
def test_a_mistake_is_told_in_the_users_own_names(changes, message):
    with pytest.raises(pg.InputError, match=message):
        decay(**changes)
