"""The order study."""

import json

import numpy as np
import pytest

import pdegrey as pg
from pdegrey._cases import find_case


def test_the_cases_hold_the_exact_outlets(table_1):
    front = find_case("chromatography").module.outlet(np.array([0.9, 1, 1.1]))
    assert front == pytest.approx([0.0085872, 0.50874107, 0.98599614], abs=1e-8)
    # Once the start has died away, the outlet is the frequency response, from the boundary value problem.
    roots = np.roots([0.1, -1, -1j])
    gain = np.exp(roots) @ np.linalg.solve([[1, 1], roots * np.exp(roots)], [1, 0])
    t, outlet = (column[100:] for column in table_1[2].values())
    assert outlet == pytest.approx((gain * np.exp(1j * t)).imag, abs=1e-7)


@pytest.mark.parametrize(
    ("case", "figures"),
    [("convection-diffusion", ["1.116", "1.124", "-0.013"]), ("chromatography", ["896.2", "ocmfe"])],
)
def test_the_cases_print_their_tables(case, figures):
    assert set(figures) <= set(find_case(case).module.run().split())


@pytest.mark.parametrize("strategy", ["estimate", "ascending", "descending"])
def test_each_strategy_ends_on_the_smallest_level_that_is_enough(table_2, strategy):
    result = pg.select_order(*table_2, strategy=strategy, discretization=pg.OCFE(degree=6))
    enough = [step.odes for step in result.steps if step.decision == "enough"]
    short = [step.odes for step in result.steps if step.decision != "enough"]
    assert max(short) < min(enough) == result.discretization.odes
    assert all("degree 6" in step.description for step in result.steps)
    assert result.parameters["Bo"].value == pytest.approx(1039.5, abs=0.15)
    assert (result.steps[0].odes > result.steps[-1].odes) == (strategy == "descending")


def test_moving_elements_need_fewer_odes_than_central_differences(table_2):
    model, record = table_2
    record = record | {"outlet": record["outlet"] + 0.01 * np.random.default_rng(0).standard_normal(200)}
    result = pg.select_order(model, record, discretization=[pg.Central(100), "ocmfe"])
    central, moving = result.choices
    assert central.enough and moving.enough
    assert result.discretization.odes == moving.odes < central.odes / 2


def test_the_false_minimum_of_a_wrong_model_is_found(table_1):
    _, wrong, record = table_1
    first, *_, last = pg.select_order(wrong, record, strategy="ascending", discretization="upwind").steps
    assert (first.odes, first.decision, last.decision) == (5, "false minimum", "enough")
    assert first.cost < 1e-4 < 1e-3 < min(first.cost_fine, last.cost)


def test_a_hopeless_method_is_given_up_and_a_true_model_has_no_false_minimum(table_1):
    result = pg.select_order(table_1[0], table_1[2], discretization=pg.Upwind(40))
    assert not result.choices[0].enough and not result.discretization.resolved
    assert {step.decision for step in result.steps} == {"refine"}
    assert "would need" in result.conclusion[0]


def test_the_text_is_narrow_and_claims_only_the_levels_tried(table_2):
    result = pg.select_order(*table_2)
    text = str(result)
    assert max(map(len, text.splitlines())) <= 120
    assert all(step["reason"] in " ".join(text.split()) for step in result.to_dict()["steps"])
    assert result.conclusion[-1].startswith("Of the levels tried")


def test_a_lumped_model_has_no_order_to_choose(decay):
    t = np.linspace(0.1, 3, 30)
    result = pg.select_order(decay, {"t": t, "y": 2 * np.exp(-t)}, strategy="descending")
    assert len(result.steps) == 1 and "no order to choose" in str(result)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"strategy": "ascend"}, "ascending"), ({"levels": 0}, "levels"), ({"discretization": "ocfe,upwnd"}, "upwind")],
)
def test_bad_options_are_refused(table_2, options, words):
    with pytest.raises(pg.InputError, match=words):
        pg.select_order(*table_2, **options)


def test_the_command_gives_each_method_its_own_sizes(command, tmp_path):
    find_case("convection-diffusion").write(tmp_path)
    sizes = ["--method", "upwind,ocfe", "--nodes", "10", "--degree", "4", "--levels", "3", "--json"]
    done = command("order", "model.toml", "data.csv", *sizes)
    assert done.returncode == 0, done.stderr
    steps = json.loads(done.stdout, parse_constant=pytest.fail)["steps"]
    assert [step["odes"] for step in steps] == [10, 15, 23, 3, 6, 9]
