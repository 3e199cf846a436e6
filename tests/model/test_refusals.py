"""A bad model is refused while it loads, with the place, the cause and a remedy."""

import subprocess
import sys

import pytest

from pdegrey import InputError, Model

DOUBLING = {"d0": "c + x"} | {f"d{i}": f"sin(d{i - 1}) + cos(d{i - 1})" for i in range(1, 60)}
SQUARING = {"d0": "2 * c"} | {f"d{i}": f"d{i - 1} * d{i - 1}" for i in range(1, 60)}
CHAIN = {f"d{i}": f"d{i + 1}" for i in range(3000)} | {"d3000": "1"}
STATE = {"s": {"equation": "s_t = -s", "initial": 1}}


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("d * c", "unknown name 'd'. Did you mean 'D'"),
        ("D_t", "unknown name 'D_t'"),
        ("expp(c)", "Did you mean 'exp'"),
        ("ln(c)", r"Write log\(a\)"),
        ("exp", "is a function"),
        ("exp(c, 2)", "one argument"),
        ("max(c)", "two or more"),
        ("D(1 + c)", r"For a product write \*"),
        ("2 c", "operator is missing"),
        ("0,5", "decimals with a point"),
        ("(c", "never closed"),
        ("c)", "closes nothing"),
        ("c *", "missing at the end"),
        ("c = 1", "one '='"),
        ("__import__('os').getcwd()", "Python code"),
        ("c.real", "Python code"),
        ("c if t else 0", "Python code"),
        ("(c > 1)", "use step"),
        ("[c]", "round brackets"),
        pytest.param("(" * 500 + "c" + ")" * 500, "nested", id="brackets"),
        pytest.param("-" * 5000 + "c", "nested", id="signs"),
        pytest.param("c + " * 9000 + "c", "longer than", id="length"),
        pytest.param("*".join(f"sin(c + {i})" for i in range(500)), "factors", id="factors"),
        ("9^9^9", "too large"),
        ("1e999", "too large"),
        ("c^1e9", "limit"),
        ("((c^100)^100)^100", "limit"),
        ("c / 0", "divides by zero"),
        ("c / (D - D)", "divides by zero"),
        ("sqrt(-1)", "not a real number"),
        ("c_t^2", "linear in its time derivatives"),
        ("c_t * dt(c^2)", "linear in its time derivatives"),
        ("c_xx^2", "linear in its second derivatives"),
        ("c_xx * c_t", "linear in its second derivatives"),
        ("c_xxx", "third"),
        ("dx(c * c_xx)", "third"),
        ("c_xt", "mixed"),
        ("dx(c_t)", "mixed"),
        ("s_tt", "second time derivatives"),
        ("c_t(0)", "cannot be read at a point"),
        ("c_xx(0)", "second derivative cannot be read"),
        ("c(1.5)", "c.1.5. reads at 1.5, outside the domain"),
        ("c(t)", "fixed point"),
        ("integral(c * c(0))", "another reading"),
        ("impulse(t)^2", "linearly"),
        ("exp(impulse(t))", "linearly"),
        ("impulse(t) * c_t", "linearly"),
        ("dx(impulse(t) * c)", "only be a source"),
        ("impulse(x - 0.5)", "t and parameters only"),
        ("impulse(t + 1)", "before the start"),
    ],
)
def test_bad_term(column, term, message):
    with pytest.raises(InputError, match=rf"\[fields.c\] equation: .*{message}"):
        column(states=STATE, fields__c__equation=f"c_t = c_xx + {term}")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2, "novelty": 1}, "format 2, newer"),
        ({"format": "1"}, "Write format = 1"),
        ({"name": 3}, "name: expected text"),
        ({"parameter": {}}, "unknown key 'parameter'. Did you mean 'parameters'"),
        ({"parameters": [1]}, r"\[parameters\]: expected a table"),
        ({"parameters__D": {"gues": 1}}, "Did you mean 'guess'"),
        ({"parameters__D": {"min": 1}}, "guess is missing"),
        ({"parameters__D": {"guess": 1, "min": 2}}, "outside the bounds"),
        ({"parameters__D": {"guess": 1, "min": 1, "max": 1}}, "min the smaller"),
        ({"parameters__D": {"guess": "1"}}, "without quotes"),
        ({"parameters__D": {"guess": 1, "per_experiment": 1}}, "true or false"),
        ({"parameters__D": "2 * v"}, r"\[definitions\]"),
        ({"parameters__D": True}, "must be a number"),
        ({"parameters__D": float("nan")}, "finite"),
        ({"parameters__D": 10**400}, "too large"),
        ({"parameters__t": 1}, "is the time"),
        ({"parameters__x": 1}, r"already declared in \[domain\]"),
        ({"parameters__a-b": 1}, "cannot be a name"),
        ({"domain": None}, "need a domain"),
        ({"domain__y": [0, 1]}, "no field lives on the coordinate y"),
        ({"domain__x": 1}, "two ends"),
        ({"domain__x": [1, 0]}, "smaller end first"),
        ({"domain__x": [0, "t"]}, "runs from 0 to 0 at the start"),
        ({"domain__x": [float("-inf"), 0]}, "only the right end"),
        ({"domain": {"z": [0, 1]}}, "Did you mean 'c_zz'"),
        ({"definitions": {"a": "b", "b": "1 + a"}}, "circular: a -> b -> a"),
        ({"definitions": {"a": "nothing"}}, r"\[definitions\] a: unknown name"),
        ({"definitions": {"a": "a = 1"}}, "not an equation"),
        ({"definitions": {"a": " "}}, "empty"),
        ({"definitions": DOUBLING}, "written out"),
        ({"definitions": SQUARING}, "too large|limit"),
        ({"definitions": CHAIN}, "too deeply"),
        ({"inputs__F": {"hold": "cubic"}}, '"linear" or "constant"'),
        ({"inputs__F": {"column": 0}}, "number from 1"),
        ({"inputs__F": {"sigma": 0}}, "above 0"),
        ({"fields": None, "outputs": None}, "no equation"),
        ({"fields": None, "states": STATE}, "no field"),
        ({"fields__c": "c_t = 0"}, "its own table"),
        ({"fields__c__equation": None}, "equation is missing"),
        ({"fields__c__equation": "D = 1"}, "holds no field"),
        ({"fields__c__initial": None}, "initial value is missing"),
        ({"fields__c__initial": "c"}, "circular"),
        ({"fields__c__initial": "c(0)"}, "initial value cannot"),
        ({"fields__c__right": None}, "right is missing"),
        ({"fields__c__left": 1}, "equation in quotes"),
        ({"fields__c__left": "1"}, "one '='"),
        ({"fields__c__left": "D = 1"}, "no field at this end"),
        ({"fields__c__left": "c_t = 1"}, "left: .*Add a state"),
        ({"fields__c__left": "c_xx = 0"}, "first derivatives only"),
        ({"fields__c__left": "c = 1 / x"}, "divides by zero"),
        ({"fields__c__equation": "c_t = -c_x"}, "one boundary condition, at the inflow, not 2"),
        ({"fields__c": {"equation": "c_t = -c_x", "initial": 0}}, "not 0"),
        ({"fields__c__equation": "c_t = -c"}, "Remove left and right"),
        ({"fields__g": {"equation": "c = 1"}}, "nothing determines it"),
        ({"states__s": {"equation": "s_t = c", "initial": 0}}, "say where 'c' is read"),
        ({"states__s": {"equation": "s_t = 1", "initial": "x"}}, "no position"),
        ({"states__s": {"equation": "s_t = 1", "left": "s = 0"}}, "no boundary conditions"),
        ({"states__s": {"equation": "s_t^2 = 1", "initial": 0}}, "linear in its time"),
        ({"states__s": {"equation": "s = dt(c(1))"}}, "cannot stand in dt"),
        ({"outputs": None}, "say what is measured"),
        ({"outputs__y": "c"}, "add position"),
        ({"outputs__y": "c(x)"}, "add position"),
        ({"outputs__y": "dt(c(1))"}, "time derivative"),
        ({"outputs__y": "impulse(t)"}, "only be a source"),
        ({"outputs__y": {"column": 2}}, "value is missing"),
        ({"outputs__D": "c(1)"}, "name of its own"),
        ({"data__window": [2, 1]}, "earlier time first"),
        ({"data": {"window": [0, 1], "start": 2}}, "before the start"),
        ({"experiments": {"data": "a.csv"}}, "double brackets"),
        ({"experiments": [{}]}, "data file is missing"),
        ({"experiments": [{"data": "a.csv", "set": {"V": 1}}]}, "number 1: .*Did you mean 'v'"),
    ],
)
def test_bad_table(column, changes, message):
    with pytest.raises(InputError, match=message):
        column(**changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[parameters]\nk = 2 * a", "line 2.*k = 2 . a.*quotes"),
        ("name = “a”", "typographic"),
        ("[parameters]\nβ = 1", "in quotes"),
        ("t,c\n0,1\n", "Is this the model file"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="nesting"),
        ("", "no equation"),
    ],
)
def test_bad_file(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        Model.load(tmp_path / "bad.toml")


def test_checking_a_model_does_not_load_the_compiler():
    script = f"import sys, pdegrey; pdegrey.Model(states={STATE}); sys.exit('llvmlite' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
