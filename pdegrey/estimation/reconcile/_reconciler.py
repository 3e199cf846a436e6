"""The public `Reconciler`: it checks the options, and hands the samples to a dynamic or a steady reconciler."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdegrey._errors import InputError, suggest
from pdegrey.data import DataLayout
from pdegrey.discretize import Discretizer, as_discretizer
from pdegrey.estimation.filtering import augment
from pdegrey.estimation.reconcile._online import OnLine
from pdegrey.estimation.reconcile._options import LAG, SOLVER, STEADY
from pdegrey.estimation.reconcile._settings import as_list, make_settings
from pdegrey.estimation.reconcile._steady import Steady
from pdegrey.estimation.reconcile.flowsheet import is_static
from pdegrey.estimation.reconcile.simulators import Simulator, SimulatorUse, Surrogate, as_subject
from pdegrey.model import CheckedModel, Model, as_public
from pdegrey.model.rewrite import rewritten


class Reconciler:
    """Makes measurements consistent with a model as they arrive.

    ::

        reconciler = Reconciler(model)
        row = reconciler.step(2.5, {"A": 0.21, "T": 4.58})
        row["A"], row["A_sd"], row["A_flag"]

    Args:
        model: A model or its file. The solvers surrogate-fd and surrogate-ts use no equations, so they also take a
            `Simulator` or the path of an FMU, whose inputs are noisy if `sigma` names them.
        solver: mhe, nddr, incremental, hybrid, surrogate-fd, surrogate-ts, or steady, which takes each row on its own.
            A flowsheet gets steady by default.
        window: The samples in the window. The default depends on the solver.
        lag: Each estimate waits for this many later samples.
        values: Parameters to fix, by name.
        discretization: A fixed mesh, or a method's name. By default OCFE is sized by the error estimate.
        sigma: Noise levels by name, in place of the model's. One that is given nowhere is estimated.
        weights: Factors on the sensors' terms in the least squares, by name.
        constraints: Relations such as "A + B = 1" or "T <= 5", beside those of the model.
        drift: Sensors or inputs that get an offset, estimated as NAME_drift.
        gross_errors: False turns off the tests for gross errors and frozen sensors.
        process_noise: For mhe, the standard deviation per root of time of a disturbance of each state, noisy input or
            parameter, by name. It replaces the adaptive choice, and those that neither it nor the model names get none.
        initial_sd: For mhe, the standard deviation of their initial values, by name.
        moving: For incremental, False takes one fixed window after another.
        penalty: For incremental, the paper's lambda.
        cooling: For incremental, lambda's factor per update.
        static: For hybrid, the equations of the static model. The default is the model's equilibrium.
        linear: For hybrid, whether the linear model is "derived" or "identified".
        surrogate: The options of the surrogate solvers.
        show: More to report: states, definitions, or expressions such as "C(0.5)". "states" stands for all states.

    Attributes:
        columns: The names in each row: t, then NAME, NAME_sd and, for a sensor, NAME_flag.
        model: The model.
        solver: The solver in use.
        window: Its window.
        lag: Its lag.
    """

    def __init__(
        self,
        model: Model | Simulator | str | os.PathLike[str],
        *,
        solver: str = SOLVER.default,
        window: int | None = None,
        lag: int = LAG.default,
        values: Mapping[str, float] | None = None,
        discretization: Discretizer | str | None = None,
        sigma: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | None = None,
        constraints: str | Sequence[str] | None = None,
        drift: str | Sequence[str] | None = None,
        gross_errors: bool = True,
        process_noise: Mapping[str, float] | None = None,
        initial_sd: Mapping[str, float] | None = None,
        moving: bool = True,
        penalty: float | None = None,
        cooling: float | None = None,
        static: str | Sequence[str] | None = None,
        linear: str = "derived",
        surrogate: Surrogate | None = None,
        show: str | Sequence[str] | None = None,
    ) -> None:
        SOLVER.check(solver)
        needing_equations = {"values": values, "discretization": discretization, "constraints": constraints}
        checked, simulator = as_subject(model, sigma, needing_equations | {"drift": drift})
        checked.values(values)
        fixed, shown = dict(values or {}), _shown(checked, show)
        relations = as_list([*checked.schema.constraints, *_written_out(checked, as_list(constraints))])
        options: dict[str, Any] = {"process_noise": process_noise, "initial_sd": initial_sd, "moving": moving}
        options |= {"penalty": penalty, "cooling": cooling, "linear": linear, "surrogate": surrogate}
        self._run: OnLine | Steady
        if solver == STEADY or (simulator is None and _is_flowsheet(checked)):
            options |= {
                "window": window,
                "lag": lag,
                "discretization": discretization,
                "drift": drift,
                "static": static,
            }
            _check_steady(checked, solver, options | {"moving": not moving, "linear": linear != "derived"})
            self._run = Steady(checked, fixed, relations, shown, sigma, weights, bool(gross_errors))
        else:
            settings = make_settings(
                solver, window, lag, gross_errors=bool(gross_errors), simulator=simulator, **options
            )
            if static and solver != "hybrid":
                raise InputError(f"static is an option of the solver hybrid. For {solver}, give constraints.")
            augmented = augment(
                checked, fixed, as_list(drift), relations, _written_out(checked, as_list(static)), shown
            )
            if simulator is not None:
                for text in set(shown) - {*simulator.states, *augmented.noisy}:
                    raise InputError(f"show: {checked.source} can show only its states. Make {text!r} an output of it.")
            if augmented.equalities and solver == "incremental":
                raise InputError("The solver incremental takes no equality constraints. Choose mhe or nddr.")
            settings = settings.with_noise_of(checked, fixed)
            self._run = OnLine(
                checked, augmented, solver, settings, fixed, as_discretizer(discretization), sigma, weights
            )
        self.model, self.solver, self.window, self.lag = (
            as_public(checked),
            self._run.solver,
            self._run.window,
            self._run.lag,
        )
        self.columns = self._run.columns

    @property
    def sigma(self) -> dict[str, float]:
        """Each sensor's noise level, as given or as estimated so far."""
        return dict(self._run.sigma)

    @property
    def discretization(self) -> Discretizer | None:
        """The mesh of a PDE, once the first sample is in."""
        return self._run.discretization

    @property
    def grid_error(self) -> float:
        """Its estimated relative error in a simulated test."""
        return self._run.grid_error

    @property
    def failures(self) -> int:
        """The rows so far at which the model could not be solved."""
        return self._run.failures

    @property
    def simulator_use(self) -> SimulatorUse | None:
        """For the surrogate solvers, the calls of the simulator so far and how they went."""
        return self._run.simulator_use

    @property
    def warnings(self) -> tuple[str, ...]:
        """What speaks against the estimates so far."""
        return self._run.warnings

    def step(
        self,
        t: float,
        measurements: Mapping[str, float | None],
        *,
        sigmas: Mapping[str, float] | None = None,
        positions: Mapping[str, float] | None = None,
    ) -> dict[str, float] | None:
        """Take one sample.

        Args:
            t: Its time, which must not go back. For a flowsheet it is only a label.
            measurements: The outputs and inputs by name. Absent, None and NaN are missing.
            sigmas: Noise levels of this sample's outputs, by name.
            positions: Where this sample's outputs were taken, by name, for those that have a `position`.

        Returns:
            The row of `columns` for the sample `lag` steps ago, or None for the first `lag` calls.
        """
        return self._run.step(t, measurements, sigmas, positions)

    def finish(self) -> list[dict[str, float]]:
        """End the record.

        Returns:
            The last `lag` rows, which no later sample will improve.
        """
        return self._run.finish()


def _is_flowsheet(model: CheckedModel) -> bool:
    """A static model without constraints of its own may also be filtered over time, to estimate a parameter."""
    return is_static(model) and bool(model.schema.constraints or not model.schema.outputs)


def _check_steady(model: CheckedModel, solver: str, options: Mapping[str, Any]) -> None:
    if not is_static(model):
        raise InputError(f"{model.source} has time derivatives, and the solver steady takes none. Choose mhe.")
    unwanted = [name for name, value in options.items() if value]
    if solver not in (STEADY, SOLVER.default) or unwanted:
        what = f"the option {unwanted[0]}" if unwanted else f"the solver {solver}"
        raise InputError(f"{model.source} is a steady flowsheet, whose rows stand alone. Leave out {what}.")


def _written_out(model: CheckedModel, constraints: list[str]) -> list[str]:
    """As the model's own are: one for each component where `[i]` stands, and with the sums expanded."""
    if not constraints or "components" not in model.core.written:
        return constraints
    draft = rewritten(model.to_dict() | {"constraints": constraints}, model.source, folder=Path(), inner_level=0)
    return list(draft.written["constraints"])


def _shown(model: CheckedModel, show: str | Sequence[str] | None) -> list[str]:
    schema, shown = model.schema, list[str]()
    for text in as_list(show):
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"show is {text!r}. Give a state's name or an expression, or 'states' for all states.")
        if text == "states" and text not in schema.declared:
            shown += schema.states
        elif text in schema.fields:
            raise InputError(
                f"show: '{text}' is a field. Say where to read it, as in '{text}({schema.some_end(text)})'."
            )
        elif text.isidentifier() and text not in schema.declared and text not in schema.outputs:
            raise InputError(f"show: {model.source} has no {text!r}. {suggest(text, [*schema.declared, 'states'])}")
        else:
            shown.append(text.strip())
    return [text for text in as_list(shown) if text not in schema.outputs]


def stream_layout(reconciler: Reconciler) -> DataLayout:
    """The columns to read. A flowsheet's rows are numbered if they have no time."""
    layout = reconciler._run.layout
    if isinstance(reconciler._run, Steady) and layout.reading.interval is None:
        return replace(layout, reading=replace(layout.reading, interval=1.0))
    return layout


def name_columns(reconciler: Reconciler, measured: Collection[str]) -> None:
    """Tell it which sensors a stream has, before its header is written."""
    reconciler._run.name_columns(measured)
    reconciler.columns = reconciler._run.columns


def alarms(reconciler: Reconciler) -> list[str]:
    """Those of the warnings that a stream should give at once. Each keeps its words once it is there."""
    return reconciler._run.alarms if isinstance(reconciler._run, OnLine) else []
