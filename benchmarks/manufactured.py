"""Problems with exact solutions and a feature of random place and width, down to a millionth of the domain or the run.

    python -m benchmarks.manufactured [--seeds 0:1000] [--only TEXT] [--limit SECONDS] [--verbose] [--show]

A seed fixes its problem. `_trials.py` has the criterion, and `_templates.py` the equations. The exit status is 1 if an
answer is wrong and called resolved.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks._templates import SHAPES, TEMPLATES, Template, pulse_of
from benchmarks._trials import Problem, command

STRUCTURES = [(template, shape) for template in TEMPLATES for shape in template.shapes]
SAMPLES = 40
# Widths are uniform in their logarithm between these powers of ten. At the widest, a Gaussian still clears the ends.
_NARROWEST, _WIDEST = -6, -1.7


def problem(seed: int) -> Problem:
    template, shape = STRUCTURES[seed % len(STRUCTURES)]
    values = _draw(np.random.default_rng(seed), template.axis)
    keys = _keys(template, shape, values)
    solution = partial(template.solution, pulse_of(shape)) if callable(template.solution) else template.solution
    extent = values["L" if template.axis == "x" else "T"]
    name = f"{seed} {template.name}/{shape} at {values['a'] / extent:.3f}, width {values['w'] / extent:.1e}"
    times = values["T"] * np.arange(1, SAMPLES + 1) / SAMPLES
    places = [template.centre] if template.axis == "x" else []
    return Problem(name, template.kind, keys, times, solution, places, {key: values[key] for key in keys["parameters"]})


def _draw(random: np.random.Generator, axis: str) -> dict[str, float]:
    L, T = 10 ** random.uniform(-3, 3), 10 ** random.uniform(-2, 4)
    extent = L if axis == "x" else T
    return {
        "L": L,
        "T": T,
        "a": extent * random.uniform(0.1, 0.9),
        "w": extent * 10 ** random.uniform(_NARROWEST, _WIDEST),
        "A": random.uniform(0.4, 1.5),
        # Diffusion carries the feature's effect to the probe at b within the run.
        "D": L**2 / T * random.uniform(0.05, 0.3),
        "v": L / T * random.uniform(0.1, 0.4),
        "k": random.uniform(0.3, 2) / T,
        "b": L * random.uniform(0.1, 0.9),
        # The place and width in space of a feature that is narrow in both.
        "a2": L * random.uniform(0.1, 0.9),
        "w2": L * 10 ** random.uniform(_NARROWEST, _WIDEST),
    }


def _keys(template: Template, shape: str, values: dict[str, float]) -> dict[str, Any]:
    """The model, with only the definitions and parameters that it or its solution uses."""
    offered = {"s": f"({template.axis} - a) / w"}
    for name, text in zip(("pulse", "front", "ramp"), SHAPES[shape], strict=False):
        offered |= {name: text, f"{name}0": re.sub(r"\bs\b", "(-a / w)", text)}
    offered |= template.definitions
    keys = {"domain": {"x": [0, "L"]}, "fields": template.fields, "states": template.states}
    keys["outputs"] = template.outputs
    texts, used = [str(keys), "" if callable(template.solution) else str(template.solution)], set[str]()
    while texts:
        new = set(re.findall(r"\w+", texts.pop())) - used
        used |= new
        texts += [offered[name] for name in new & offered.keys()]
    keys["definitions"] = {name: text for name, text in offered.items() if name in used}
    # The same numbers for every seed, which then gives its own as `values`.
    usual = _draw(np.random.default_rng(0), template.axis)
    return keys | {"parameters": {name: usual[name] for name in values if name in used}}


def _seeds(text: str) -> range:
    first, colon, end = text.partition(":")
    return range(int(first), int(end) if colon else int(first) + 1)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.manufactured", description=__doc__.partition("\n")[0])
    parser.add_argument(
        "--seeds", type=_seeds, default="41000:42000", help="one, or FIRST:END without END (%(default)s)"
    )
    return command(parser, arguments, lambda options: [(p.name.split()[1], p) for p in map(problem, options.seeds)])


if __name__ == "__main__":
    sys.exit(main())
