"""The options of `pdegrey reconcile` for a model that is a black box."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pdegrey._errors import ComputationError, InputError
from pdegrey.estimation.reconcile import SimulatorUse, Surrogate

if TYPE_CHECKING:
    from pdegrey.estimation.reconcile import Simulator
    from pdegrey.model import Model

Sigmas = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="A sensor's noise. It also marks an FMU's input as noisy.")
]
States = Annotated[
    list[str] | None,
    Option(metavar="NAME[=PARAMETER]", help="If MODEL is an FMU: a state, and the parameter with its start value."),
]
SurrogateDegree = Annotated[int | None, Option(metavar="P", help="The degree of a surrogate's polynomial, 1 to 3.")]
Reuse = Annotated[bool, Option(help="Keep a surrogate until its error calls for a new one.")]
SimulatorTimeout = Annotated[
    float | None, Option(metavar="SECONDS", help="Give up an FMU that is silent for this long. Default: 60.")
]


def surrogate_options(degree: int | None, reuse: bool, timeout: float | None) -> Surrogate | None:
    given: dict[str, Any] = {"degree": degree, "reuse": None if reuse else False, "timeout": timeout}
    given = {name: value for name, value in given.items() if value is not None}
    return Surrogate(**given) if given else None


def load_subject(
    path: Path, states: list[str] | None, values: dict[str, float]
) -> "tuple[Model | Simulator, dict[str, float]]":
    """The model or the FMU, and those of `values` that are left for the reconciler to set."""
    from pdegrey.estimation.reconcile import FMUSimulator
    from pdegrey.model import Model

    if path.suffix.lower() == ".fmu":
        pairs = [entry.partition("=") for entry in states or []]
        starts = {name.strip(): (start or name).strip() for name, _, start in pairs}
        return FMUSimulator(path, states=starts, values=values), {}
    if states:
        raise InputError(f"--state is for an FMU, and {path} is a model file. Leave it out.")
    return Model.load(path), values


def check_simulator(use: SimulatorUse | None) -> None:
    if use and use.stopped:
        raise ComputationError("The simulator takes no more calls, so the later rows are empty.")
