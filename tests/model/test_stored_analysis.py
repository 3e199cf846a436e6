"""A model's symbolic work is read back from the cache, by a process that then needs neither SymPy nor SciPy."""

import os
import subprocess
import sys

MODEL = """
domain = {{ x = [0, "L"] }}
parameters = {{ L = 1, D = {{ guess = {guess}, min = 0 }} }}
functions = {{ rate = {{ x = [-1, 1, 3], y = [0, 0.1, {top}] }} }}
derived = {{ Bo = "L / D" }}
outputs = {{ out = "c(L)" }}
[fields.c]
equation = "c_t = D * c_xx - c_x - rate(c) * step(x - 0.5) + exp(-((x - 0.3) / 0.02)^2)"
initial = 0
left = "c = step(sin(3 * t)) + exp(-((t - 1) / 0.02)^2)"
right = "c_x = 0"
"""
SCRIPT = """
import sys, numpy as np, pdegrey as pg
t = np.linspace(0.1, 2, 40)
curve = pg.simulate(sys.argv[1], t, values={"D": 0.1})["out"]
result = pg.fit(sys.argv[1], {"t": t, "out": np.random.default_rng(0).normal(curve, 0.01)})
print(curve.sum().hex(), result.derived["Bo"].value.hex(), result.discretization)
print(*(name for name in ("sympy", "scipy") if name in sys.modules), "and no more")
"""


def test_a_second_process_gives_the_same_bits_without_sympy(tmp_path):
    # The file's name is part of the key, so the first run cannot find an entry.
    path = tmp_path / f"{os.urandom(8).hex()}.toml"

    def run(guess=0.2, top=0.5):
        path.write_text(MODEL.format(guess=guess, top=top))
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        return subprocess.check_output([sys.executable, "-c", SCRIPT, path], env=environment, text=True).splitlines()

    first, again, other_guess, other_function = run(), run(), run(guess=0.15), run(top=0.9)
    assert first[1] == other_function[1] == "sympy and no more"
    assert again == [first[0], "and no more"] and other_guess[1] == "and no more"
    assert other_function[0] != first[0]
