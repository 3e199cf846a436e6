import math
import pickle
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from pdegrey import InputError, Model
from pdegrey.data._records import DataLayout, InputColumn, OutputColumn
from pdegrey.model._checked import ExperimentEntry
from pdegrey.model.language._schema import Parameter

TESTS = Path(__file__).parents[1]
FILES = sorted((TESTS / "models").glob("*.toml"))

TANK = """
[parameters]
"β" = { guess = 0.5, min = 0, unit = "1/°C", per_experiment = true }
flow = 2

[inputs]
feed = { hold = "constant", sigma = 0.1 }

[states.A]
equation = '''A_t = flow * (feed - A)
                    - β * A'''
initial = 0
min = 0

[data]
time = 1
window = [0, inf]

[[experiments]]
data = "runs/first.csv"
set = { flow = 0.5 }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_whole(tmp_path, encoding):
    (tmp_path / "tank.toml").write_text(TANK, encoding=encoding, newline="\r\n")
    model = Model.load(tmp_path / "tank.toml")
    assert repr(model) == "<Model 'tank': states A; estimates β; outputs A>"
    assert list(model._checked.parameters.values()) == [
        Parameter("β", 0.5, True, 0, math.inf, "1/°C", True),
        Parameter("flow", 2),
    ]
    inputs = (InputColumn("feed", "feed", "constant", 0.1),)
    assert model._checked.layout == DataLayout((OutputColumn("A"),), inputs, 1, 0, (0, math.inf))
    assert model._checked.experiments == (ExperimentEntry(tmp_path / "runs" / "first.csv", {"flow": 0.5}),)
    assert model._checked.bounds == {"A": (0, math.inf)}
    assert tomllib.loads(model.to_toml()) == model.to_dict() == tomllib.loads(TANK)
    assert pickle.loads(pickle.dumps(model))._checked.experiments == model._checked.experiments


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_reference_models_load_and_round_trip(path):
    model = Model.load(path)
    assert not model._checked.warnings
    assert Model(**tomllib.loads(model.to_toml())) == model


def test_the_examples_in_the_docs_load():
    page = (TESTS.parent / "docs" / "model-file.md").read_text(encoding="utf-8")
    examples = re.findall("```toml\n(.*?)```", page, re.DOTALL)
    assert examples
    for example in examples:
        assert not Model(**tomllib.loads(example))._checked.warnings


def test_a_model_cannot_be_changed(column):
    outputs = {"outlet": "c(1)"}
    model = column(outputs=outputs)
    outputs["outlet"] = model.to_dict()["outputs"]["outlet"] = "c(0)"
    assert model == column()
    with pytest.raises(AttributeError, match="cannot be changed"):
        model.name = "other"


def test_values(column):
    model = column(parameters__v=np.float32(4), domain={"x": np.array([0, 1])})
    assert model._checked.values({"D": np.int64(3)}).tolist() == [3, 4]
    assert model._checked.values(None).tolist() == [0.1, 4]
    for overrides, message in [({"d": 1}, "Did you mean 'D'"), ({"D": math.inf}, "finite"), ([1, 2], "by name")]:
        with pytest.raises(InputError, match=message):
            model._checked.values(overrides)


def test_warnings(column):
    model = column(parameters__k={"guess": 1}, definitions__unused="k", fields__c__left="c_x = step(c - 1)")
    step, unused = model._checked.warnings
    assert "left: a step depends on 'c'" in step and "nothing uses 'k'" in unused


def test_equations_are_typeset_as_typed(column):
    from matplotlib.mathtext import MathTextParser

    model = column(
        parameters={"D": 1, "v": 1, "lambda": 1, "k_on_2": 1, "β0": 1, "_a": 1},
        definitions={"q": "-sqrt(abs(c)) * 1.5e-3^2 / (1 + k_on_2) * -β0 + lambda^-_a + dt(c) + dx(c)"},
        outputs={"UV 280 [$%]": "integral(x * c + 1) + max(c_x(0), pi)"},
    )
    lines = dict(model._checked.latex())
    assert lines["c, right"] == r"\frac{\partial c}{\partial x} = 0"
    assert r"D \, \frac{\partial^2 c}" in lines["c"]
    for formula in lines.values():
        MathTextParser("path").parse(f"${formula}$")
