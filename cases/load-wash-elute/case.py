"""Ion exchange of three proteins with the general rate model: components, and pore diffusion inside the beads.

The constants are those of CADET's load-wash-elute example. The data are three salt gradients, simulated by pdegrey at
the model's guesses, with white noise.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey._types import Array

NEXT = "pdegrey simulate model.toml --times 0:1500:16"

MODEL = Path(__file__).with_name("model.toml")
SLOPES = {"shallow.csv": 0.2, "medium.csv": 0.3, "steep.csv": 0.5}
TIMES = np.arange(5, 1501, 5.0)
SIGMAS = {"salt": 0.5, "A": 2e-4, "B": 2e-4, "C": 2e-4}
TRUTH = {"Dp": 6.07e-11, "ka[A]": 35.5, "nu[A]": 4.7}


def files() -> dict[str, dict[str, Array]]:
    noise, model, found = np.random.default_rng(0), pg.Model.load(MODEL), {}
    for name, slope in SLOPES.items():
        curves = pg.simulate(model, TIMES, values={"slope": slope})
        found[name] = {"t": TIMES} | {key: np.round(noise.normal(curves[key], sd), 6) for key, sd in SIGMAS.items()}
    return found


def recover(folder: Path) -> pg.FitResult:
    """Fit the three gradients in `folder`, from guesses that are well off."""
    text = MODEL.read_text(encoding="utf-8")
    for true, guess in zip(TRUTH.values(), (1e-10, 25, 4.4), strict=True):
        text = text.replace(f"guess = {true:g}", f"guess = {guess:g}")
    (folder / "guessed.toml").write_text(text, encoding="utf-8")
    return pg.fit(folder / "guessed.toml")


def run() -> str:
    with TemporaryDirectory() as folder:
        find_case("load-wash-elute").write(Path(folder))
        result = recover(Path(folder))
    return f"{result}\n\nThe true values are " + ", ".join(f"{name} {value:g}" for name, value in TRUTH.items()) + "."
