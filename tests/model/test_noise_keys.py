"""`process_noise`, `initial_sd` and `constraints` in a model file."""

import pytest

import pdegrey as pg
from pdegrey.model import as_checked

DECAY = {"equation": "A_t = -A", "initial": 1}


def test_a_deviation_is_a_number_or_follows_a_parameter():
    states = {"A": DECAY | {"process_noise": "q", "initial_sd": 2}}
    schema = as_checked(pg.Model(parameters={"q": {"guess": 0.1}}, states=states)).schema
    assert schema.noise("process_noise", {"q": 0.3}) == {"A": 0.3}
    assert schema.noise("initial_sd", {"q": 0.3}) == {"A": 2}
    assert schema.noise_parameters == {"q"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"states": {"A": DECAY | {"process_noise": -1}}}, r"\[states.A\]: process_noise is -1"),
        ({"states": {"A": DECAY | {"initial_sd": "s"}}}, "there is no parameter 's'"),
        ({"states": {"A": DECAY}, "constraints": "A >= 0"}, "constraints: give a list"),
        ({"states": {"A": DECAY}, "constraints": ["A + 1"]}, "needs two sides"),
        ({"states": {"A": DECAY}, "inputs": {"constraints": ["A = 1"]}}, "at the top of the file"),
        ({"states": {"A": DECAY, "B": {}}, "constraints": ["A = B"]}, "the equation is missing"),
    ],
)
def test_faulty_keys_are_refused(keys, message):
    with pytest.raises(pg.InputError, match=message):
        pg.Model(**keys)
