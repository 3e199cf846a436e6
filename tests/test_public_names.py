"""What users may rely on in later releases. Add to these lists freely; a change or a removal breaks their code."""

import ast
import inspect
from operator import attrgetter

import pytest
from shell import COMMANDS, flags

import pdegrey as pg
from pdegrey import meshcontrol

NAMES = """
    BlackBoxModel Central ComputationError FMUSimulator FiniteVolume FitResult FunctionSimulator InputError Model
    ModelSimulator OCFE OCMFE ODESystem PdegreyError Reconciler Simulator SlopeThreshold SteadyDetector Surrogate
    Upwind batch design fit identify load_result reconcile select_order simulate steady validate
"""

SIGNATURES = {
    "BlackBoxModel.load": "(path)",
    "BlackBoxModel.predict": "(data, *, time=None)",
    "BlackBoxModel.save": "(path)",
    "BlackBoxModel.steady_state": "(inputs=None)",
    "Central": "(nodes=None)",
    "Central.discretize": "(model, values=None, *, inputs=None, stop=None)",
    "FMUSimulator": "(path, *, states=None, values=None)",
    "FiniteVolume": "(nodes=None, adaptive=None)",
    "FitResult.plot": "(*parts)",
    "FitResult.report": "(path)",
    "FitResult.save": "(path)",
    "FitResult.to_dict": "()",
    "FunctionSimulator": "(advance, *, states, inputs=(), outputs=None, bounds=None, hidden=None)",
    "Model.load": "(path)",
    "Model.to_dict": "()",
    "Model.to_toml": "()",
    "ModelSimulator": "(model, *, values=None, inputs=None, discretization=None)",
    "OCFE": "(elements=None, degree=None)",
    "OCFE.discretize": "(model, values=None, *, inputs=None, stop=None)",
    "OCMFE": "(elements=None, degree=None, tolerance=None)",
    "OCMFE.discretize": "(model, values=None, *, inputs=None, stop=None)",
    "ODESystem.outputs": "(t, y, position=nan)",
    "ODESystem.rhs": "(t, y)",
    "Reconciler": (
        "(model, *, solver='mhe', window=None, lag=0, values=None, discretization=None, sigma=None, weights=None, "
        "constraints=None, drift=None, gross_errors=True, process_noise=None, initial_sd=None, moving=True, "
        "penalty=None, cooling=None, static=None, linear='derived', surrogate=None)"
    ),
    "Reconciler.finish": "()",
    "Reconciler.step": "(t, measurements, *, sigmas=None, positions=None)",
    "Simulator.read": "()",
    "Simulator.set_state": "(t, values)",
    "Simulator.step": "(dt)",
    "SlopeThreshold": "(a0=0.0, a1=0.0, a2=0.0)",
    "SlopeThreshold.calibrate": "(trials, window=30)",
    "SteadyDetector": ("(names, *, window=None, persistence=None, sigma=None, threshold=None, setpoint_change=None)"),
    "SteadyDetector.announce": "(name, setpoint_change)",
    "SteadyDetector.step": "(t, values)",
    "Surrogate": "(*, degree=None, regressor=None, reuse=True, tolerance=0.05, timeout=60.0)",
    "Upwind": "(nodes=None)",
    "Upwind.discretize": "(model, values=None, *, inputs=None, stop=None)",
    "batch": (
        "(model, data=None, *, discretization=None, values=None, noise='constant', loss='squares', "
        "intervals='linear', resamples=400, starts=1, seed=0, jobs=1, executor=None, resume=True, time_limit=None, "
        "file_time_limit=None)"
    ),
    "fit": (
        "(model, data=None, *, discretization=None, values=None, noise='constant', loss='squares', "
        "intervals='linear', resamples=400, starts=1, seed=0, jobs=1, executor=None, time_limit=None)"
    ),
    "identify": "(data, *, inputs, outputs, validate=None, time=None, truth=None)",
    "load_result": "(path)",
    "reconcile": "(model, data, **options)",
    "select_order": (
        "(model, data=None, *, strategy='estimate', discretization=None, values=None, tolerance=0.0001, levels=25, "
        "time_limit=None)"
    ),
    "simulate": (
        "(model, t, *, values=None, discretization=None, inputs=None, positions=None, tolerance=0.0005, "
        "time_limit=None)"
    ),
    "steady": (
        "(data, *, columns=None, time=None, window=None, persistence=None, sigma=None, threshold=None, "
        "setpoint_change=None, calibrate=None)"
    ),
    "validate": (
        "(model, data=None, *, tolerance=0.0001, against=None, suggest=False, discretization=None, values=None, "
        "time_limit=None)"
    ),
    "meshcontrol.mesh_velocities": "(edges, errors, rate=1.0)",
}

FLAGS = {
    "example": "--force --run",
    "simulate": (
        "--times --inputs --position --noise --seed --method --nodes --elements --degree --set --json --out "
        "--report --time-limit"
    ),
    "fit": (
        "--method --nodes --elements --degree --set --noise --loss --intervals --resamples --starts --seed --jobs "
        "--scheduler --json --out --bands --report --time-limit"
    ),
    "order": (
        "--strategy --method --nodes --elements --degree --levels --tolerance --set --json --out --report --time-limit"
    ),
    "validate": (
        "--tolerance --against --suggest --method --nodes --elements --degree --set --json --out --report --time-limit"
    ),
    "batch": (
        "--method --nodes --elements --degree --set --noise --loss --intervals --resamples --starts --seed --jobs "
        "--scheduler --fresh --json --out --time-limit --file-time-limit"
    ),
    "reconcile": (
        "--solver --window --lag --constraint --drift --static --sigma --state --surrogate-degree --reuse "
        "--no-reuse --simulator-timeout --set --method --nodes --elements --degree --json --out --report --time-limit"
    ),
    "identify": "--inputs --outputs --validate --truth --time --save --json --out --report --time-limit",
    "predict": "--time --out",
    "steady": (
        "--columns --time --window --persistence --sigma --threshold --setpoint-change --calibrate --out --report "
        "--time-limit"
    ),
    "inspect": "--json --out",
}


def test_the_public_names():
    assert pg.__all__ == sorted(NAMES.split())
    assert [getattr(pg, name).__name__ for name in pg.__all__] == pg.__all__
    assert meshcontrol.__all__ == ["mesh_velocities"]


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_call_that_was_valid_stays_valid(name):
    """Further parameters are allowed, if they are optional and displace none."""
    pinned = ast.parse(f"def f{SIGNATURES[name]}: ...").body[0].args
    actual = dict(inspect.signature(attrgetter(name)(pg)).parameters)
    actual.pop("self", None)
    positional = [argument.arg for argument in pinned.args]
    keywords = [argument.arg for argument in pinned.kwonlyargs]
    assert [p.name for p in actual.values() if p.kind == p.POSITIONAL_OR_KEYWORD][: len(positional)] == positional
    assert set(keywords) <= set(actual)
    assert pinned.kwarg is None or any(p.kind == p.VAR_KEYWORD for p in actual.values())
    assert pinned.vararg is None or any(p.kind == p.VAR_POSITIONAL for p in actual.values())

    optional = [
        *zip(positional[::-1], pinned.defaults[::-1], strict=False),
        *zip(keywords, pinned.kw_defaults, strict=True),
    ]
    defaults = {key: ast.unparse(default) for key, default in optional if default}
    assert {key: repr(actual[key].default) for key in defaults} == defaults
    required = {
        p.name for p in actual.values() if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }
    assert required <= {*positional, *keywords}


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_keeps_its_flags(name):
    assert set(FLAGS[name].split()) <= set(flags(COMMANDS[name]))
