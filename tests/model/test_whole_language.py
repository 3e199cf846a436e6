"""The whole language at once, well and badly formed: each text is a model, or a refusal in the user's own words."""

import copy
import random
import re

import pytest

from pdegrey import InputError, Model
from pdegrey.model import parse_toml
from pdegrey.model._generate import kernel_body

# Between them, these use every key and every word.
COLUMN = """
components = ["A", "B"]
[domain]
x = [0, "L"]
[parameters]
L = 1
"K[i]" = [2, { guess = 5, min = 0, prior_sd = 1 }]
a = { guess = 0.5 }
[functions]
f = { x = [0, 1, 2], y = [0, "a", 1] }
[definitions]
"q[i]" = "K[i] * c[i] / (1 + sum(c[i]))"
[inputs]
feed = "1 - step(t - 1)"
[fields."c[i]"]
equation = "dt(c[i] + q[i]) = c_xx[i] - s_t * c_x[i]"
initial = "steady"
left = "c[i] = feed"
right = "c_x[i] = 0"
[states.s]
equation = "s_t = f(s)"
initial = 1
[outputs]
"out[i]" = { value = "c[i](L)", average = 0.5 }
[derived]
ratio = "K[A] / f(a)"
"""
WAVE = """
[domain]
x = [0, 1]
[parameters]
a = { guess = 0.5 }
[functions]
f = { x = [0, 1], y = [0, 1] }
[fields.c]
equation = "c_tt + a * c_t = c_xx"
initial = "f(x)"
initial_rate = "erfc(x)"
left = "c = s"
right = "c_t + c_x = 0"
[states.s]
equation = "s_tt = c_x(0) - atan(s)"
initial = 0
[outputs]
out = { value = "c_t(x)", position = "x", average = "width" }
"""
FORMULA = """
[parameters]
a = { guess = 1 }
[outputs]
out = "log10(a + t) * sign(asin(a) - acos(a))"
"""
MODELS = [COLUMN, WAVE, FORMULA]

ATOMS = ["c", "c[i]", "c[A]", "c[j]", "c[Z]", "c[]", "c_t", "c_tt", "c_t[i]", "c_tt[i]", "c_xt", "c_x[i]", "c[A]_x"]
ATOMS += ["c_ttt", "q[i]", "K[i]", "K", "s", "s_t", "s_tt", "f", "f_t", "a", "t", "x", "r", "L", "R", "c(s)", "c_x(s)"]
ATOMS += ["p[i]", "p_r[i]", "p_rr[i]", "p_x[i]", "p(x, R)", "p[i](x, R)", "p[i](R)", "steady", "sum", "feed"]
ATOMS += ["0", "1", "2.5", "1e300", "[i]", ",", "=", "(", ")"]
CALLS = ["f", "f", "sum", "dt", "dt", "dx", "dr", "steady", "integral", "c", "c[i]", "p[i]", "c_t", "step", "impulse"]
CALLS += ["sign", "erfc", "log10", "asin", "sqrt"]
VALUES = [0, 1, -1, 0.5, float("inf"), True, "", "x", "r", "s", "steady", "steady(1)", "nowhere.csv", [], [1], [0, 1]]
VALUES += [[0, "s"], ["s", 1], ["x", "r"], ["r", "x"], ["A", "i"], [[0, 1], [1, 2]], {}, {"x": [0, 1], "y": [1, "a"]}]
KEYS = ["over", "initial", "initial_rate", "average", "left", "data", "x", "y", "r", "s", "c", "c_t", "c[i]", "c[B]"]
KEYS += ["f", "f[i]", "sum", "steady", "atan", "components"]


def expression(choose, depth):
    kind = choose.random()
    if not depth or kind < 0.3:
        return choose.choice(ATOMS)
    parts = [expression(choose, depth - 1) for _ in range(2)]
    if kind < 0.7:
        return f"{choose.choice(CALLS)}({', '.join(parts[: 1 + (kind < 0.35)])})"
    return f" {choose.choice('+-*/^')} ".join(parts)


def places(holder):
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        yield holder, key
        if isinstance(value, dict | list):
            yield from places(value)


def mutate(keys, choose):
    kind, everywhere = choose.random(), list(places(keys))
    texts = [(holder, key) for holder, key in everywhere if isinstance(holder[key], str)]
    holder, key = choose.choice(texts if texts and kind < 0.6 else everywhere)
    value = copy.deepcopy(choose.choice(VALUES))
    if kind < 0.45 and texts:
        holder[key] += f" {choose.choice('+*')} {expression(choose, 2)}"
    elif kind < 0.6:
        holder[key] = expression(choose, 2)
    elif kind < 0.75:
        holder[key] = value
    elif kind < 0.82 and len(keys) > 1:
        del holder[key]
    elif isinstance(holder, dict):
        holder[choose.choice(KEYS)] = choose.choice([value, copy.deepcopy(holder[key])])


def check(keys):
    """Whether the keys are a model."""
    try:
        model = Model(**keys)
    except InputError as error:
        message = str(error)
        assert message.startswith("The model") and len(message) < 500 and message.rstrip()[-1] in ".?", message
        assert not re.search(r"[^\W_]__\w|probe\d|\b[upsm]\d+\b|Dt\(", message), message
        return False
    body, _ = kernel_body(model._checked.analysis.equations)
    assert not any(word in body for word in ("Dx", "Dt", "Step", "Impulse", "nan"))
    assert not any(re.search(r"\\_\\_", line) for _, line in model._checked.latex())
    assert parse_toml(model.to_toml(), "") == model.to_dict()
    return True


@pytest.mark.parametrize("number", range(len(MODELS)))
def test_each_text_is_a_model_or_a_clear_refusal(number, count=150):
    original, outcomes = parse_toml(MODELS[number], ""), []
    assert check(original)
    for seed in range(count):
        keys, choose = copy.deepcopy(original), random.Random(f"{number} {seed}")
        for _ in range(choose.choice([1, 1, 2])):
            mutate(keys, choose)
        try:
            outcomes.append(check(keys))
        except Exception as error:
            error.add_note(repr(keys))
            raise
    assert 0.03 < sum(outcomes) / count < 0.97


@pytest.mark.parametrize("word", ["sum", "steady", "atan", "asin", "acos", "erfc", "log10", "sign", "average", "over"])
@pytest.mark.parametrize("table", ["parameters", "definitions", "states", "fields"])
def test_a_declared_name_wins_over_a_new_word(word, table):
    """The model compiles to what it does under a name that means nothing."""

    def body(name):
        entry = {"parameters": 2, "definitions": "1 + x"}.get(table, {"equation": f"{name}_t = -1", "initial": 2})
        read = name if table in ("parameters", "states") else f"{name}(0.5)"
        keys = {"fields": {"c": {"equation": f"c_t = {read} * c", "initial": name}}, "outputs": {"y": f"c(1) + {read}"}}
        keys.setdefault(table, {})[name] = entry
        equations = Model(domain={"x": [0, 1]}, **keys)._checked.analysis.equations
        return kernel_body(equations), equations.steady

    assert body(word) == body("plain")
