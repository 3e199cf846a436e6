"""The compiled kernel against formulas written out here, and its partial derivatives against differences."""

import math

import numpy as np
import pytest

from pdegrey import Model
from pdegrey.model import _program as parts

EVERYTHING = {
    "domain": {"z": [0, "L"]},
    "parameters": {"L": 2, "E": {"guess": 0.7}, "lambda": {"guess": 1.3}, "n": {"guess": 0.6}, "β": 0.4, "t0": 0.5},
    "definitions": {"q": "lambda * c^n / (1 + w)", "D": "β * (1 + step(z - L / 4)) * exp(-E / w)", "J": "-D * c_z"},
    "inputs": {"flow": {"column": 2}, "feed": "step(t - t0) * sin(t) + impulse(2 * t - 1)"},
    "fields": {
        "c": {
            "equation": "dt(c + q) = -J_z - flow * c_z - E * max(c, 0)^n * tank",
            "initial": "tank * step(1 - z)",
            "left": "J + flow * c = flow * feed",
            "right": "c_z(L) = z * tanh(c)",
        },
        "w": {
            "equation": "w_t + q_t = dz(w^2) + erf(c) + min(w, cosh(z))",
            "initial": "1 + E * z",
            "right": "w = tank",
        },
    },
    "states": {
        "tank": {"equation": "dt(tank * level) = c(L) - integral(z * q) + feed", "initial": "2 * lambda"},
        "level": {"equation": "level = sqrt(tank) + abs(log(flow))"},
    },
    "outputs": {"flux": "J(L / 2)", "profile": {"value": "z * q(z)", "position": "depth"}},
}
# Only a moving end makes the places of readings change within a run.
MOVING = {
    "domain": {"x": [0, "s"]},
    "parameters": {"d": {"guess": 0.3}},
    "states": {"s": {"equation": "s_t = -u_x(s)", "initial": 1}},
    "fields": {"u": {"equation": "u_t = u_xx", "initial": 0, "left": "u = 1", "right": "u = 0"}},
    "outputs": {"fixed": "u(d)", "following": "u(d * s^2)"},
}


@pytest.fixture(scope="module")
def model():
    return Model(**EVERYTHING)


def sizes(program):
    fields = len(program.fields)
    lumped = [program.lumped_storages, len(program.states), len(program.states), len(program.outputs)]
    return [program.storages, fields, fields + program.integrands, fields, fields, fields, *lumped, len(program.probes)]


def point(model):
    program, random = model._checked.program, np.random.default_rng(1)
    local = random.uniform(0.3, 1.9, (2 + 3 * len(program.fields) + program.storages, 5))
    uniform = random.uniform(0.3, 1.9, program.uniforms)
    uniform[1 : 1 + len(program.parameters)] = model._checked.values()
    return local, uniform


def test_structure(model):
    program = model._checked.program
    assert program.fields == (
        parts.FieldForm("c", 2, True, True, True, False, (2, 2)),
        parts.FieldForm("w", 1, True, True, False, True, (0, 1)),
    )
    assert (program.storages, program.lumped_storages, program.switches, program.impulses) == (3, 1, 1, 1)
    assert program.differential_states == (True, False)
    assert [probe.label for probe in program.probes[: program.coupled_probes]] == ["c(L)", "integral(z * q)"]
    assert [probe.label for probe in program.probes if probe.at_sample] == ["c(z)", "w(z)"]
    assert program.geometric == {"L"}
    assert not program.affine


def test_values(model, call):
    program = model._checked.program
    local, uniform = point(model)
    z, inside, c, w, c_z, _, *rates, flux_c, _ = local
    t, length, energy, gain, n, beta, _, switch, impulse, flow, tank = uniform[:11]
    q = gain * c**n / (1 + w)
    flux = -beta * (1 + (inside >= 0.5)) * np.exp(-energy / w) * c_z

    def part(which):
        return call(program, which, local, uniform, sizes(program)[which])

    storages = part(parts.STORAGE)
    assert storages[0] == pytest.approx(c + q)
    assert part(parts.FLUX) == pytest.approx(np.array([flux, -(w**2)]))
    assert part(parts.EQUATION)[0] == pytest.approx(rates[0] + flux_c + flow * c_z + energy * c**n * tank)
    assert part(parts.EQUATION)[2] == pytest.approx(z * q)
    assert part(parts.LEFT)[0] == pytest.approx(flux + flow * (c - switch * math.sin(t) - impulse / 2))
    assert part(parts.RIGHT) == pytest.approx(np.array([c_z - length * np.tanh(c), w - tank]))
    assert part(parts.INITIAL) == pytest.approx(np.array([2 * gain * (z <= 1), 1 + energy * z]))
    assert part(parts.LUMPED_INITIAL)[:, 0] == pytest.approx([2 * gain, (2 * gain) ** 0.5 + abs(math.log(flow))])


@pytest.mark.parametrize("which", range(parts.PARTS))
def test_partials_match_differences(model, call, which):
    model = Model(**MOVING) if which == parts.PLACE else model
    program = model._checked.program
    local, uniform = point(model)
    rows, pattern = sizes(program)[which], program.patterns[which]
    exact = dict(
        zip(map(tuple, pattern), call(program, which + parts.PARTS, local, uniform, len(pattern)), strict=True)
    )
    switch = 1 + len(program.parameters)
    arguments = [*range(0 if which == parts.LUMPED else 2, len(local))]
    arguments += [-1 - index for index in range(len(uniform)) if index != switch or not program.switches]
    assert {argument for _, argument in exact} <= set(arguments)
    for argument in arguments:
        moved = []
        for step in (1e-6, -1e-6):
            new_local, new_uniform = local.copy(), uniform.copy()
            if argument >= 0:
                new_local[argument] += step
            else:
                new_uniform[-1 - argument] += step
            moved.append(call(program, which, new_local, new_uniform, rows))
        for row, difference in enumerate((moved[0] - moved[1]) / 2e-6):
            assert difference == pytest.approx(exact.get((row, argument), 0.0), rel=1e-6, abs=1e-7)


def test_strong_form_expands_storages_and_fluxes(model):
    local, uniform = point(model)
    z, inside, c, w, c_z, w_z, c_zz, w_zz, c_t, w_t = local[:10]
    _, _, energy, gain, n, beta, _, _, _, flow, tank = uniform[:11]
    q = gain * c**n / (1 + w)
    diffusivity = beta * (1 + (inside >= 0.5)) * np.exp(-energy / w)
    speed = flow - diffusivity * energy / w**2 * w_z
    residual = (1 + n * q / c) * c_t - q / (1 + w) * w_t - diffusivity * c_zz + speed * c_z + energy * c**n * tank
    found = model._checked.program.strong_form(z, inside, [c, w], [c_z, w_z], [c_zz, w_zz], [c_t, w_t], uniform)[0]
    assert np.array(found[:4]) == pytest.approx(np.array([residual, 1 + n * q / c, speed, -diffusivity]))


def test_powers_stay_finite_at_and_below_zero(column, call):
    model = column(parameters__n=0.5, fields__c__equation="c_t = c_xx - c^n - max(c, 0)^n - sqrt(c) - abs(c)^n")
    program = model._checked.program
    local = np.zeros((6, 4))
    local[2] = [0, -1e-12, 1e-300, -0.5]
    for n in (0.5, 1.0, 2.5):
        uniform = [0, *model._checked.values({"n": n}), 0]
        partials = call(program, parts.EQUATION + parts.PARTS, local, uniform, len(program.patterns[parts.EQUATION]))
        assert np.isfinite(partials).all()
        assert partials[-1, 0] == 0, "the derivative by n at c = 0"
    uniform = [0, *model._checked.values({"n": 2}), 0]
    residual = call(program, parts.EQUATION, local, uniform, 1)
    assert residual[0, 3] == 0.5, "a whole power of a negative number is the usual one"
    assert program.strong_form(0, 0, local[2:3], [0], [0], [0], np.array(uniform))[0][0] == pytest.approx(residual[0])


def test_guesses_do_not_change_the_kernel(column):
    assert (
        column(parameters__D={"guess": 5})._checked.program.kernel
        is column(parameters__D=3, parameters__v=1)._checked.program.kernel
    )
