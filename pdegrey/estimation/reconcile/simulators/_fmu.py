"""An FMI 2 or FMI 3 co-simulation FMU as a simulator, through FMPy."""

import math
import os
import re
import shutil
import weakref
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from pdegrey._errors import ComputationError, InputError, suggest

_REALS = ("Real", "Float64")


class FMUSimulator:
    """A co-simulation FMU as a simulator. Needs the extra `fmi`. An FMU is native code: load only one that you trust.

    The standard lets a state be set only as a start value, so `set_state` resets the FMU and initializes it again.
    The states are by default those whose derivatives the FMU lists. Otherwise `states` must name all that it remembers;
    a mapping gives for each the parameter that holds its start value. `values` sets parameters. In names, whatever is
    not a letter or digit becomes an underscore: `tank.T` is `tank_T`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        states: Sequence[str] | Mapping[str, str] | None = None,
        values: Mapping[str, float] | None = None,
    ) -> None:
        self.name = os.fspath(path)
        fmpy = _import_fmpy(self.name)
        description = self._describe(fmpy)
        self._is_fmi2 = description.fmiVersion == "2.0"
        self.fixed_step = not description.coSimulation.canHandleVariableCommunicationStepSize
        self._variables = {
            _plain(each.name): each
            for each in description.modelVariables
            if each.type in _REALS and not getattr(each, "dimensions", None)
        }
        starts = self._find_states(description, states)
        self.inputs: Sequence[str] = tuple(name for name, each in self._variables.items() if each.causality == "input")
        outputs = [name for name, each in self._variables.items() if each.causality == "output"]
        self.outputs: Sequence[str] = tuple(dict.fromkeys([*outputs, *starts]))
        self._settable = starts | {name: self._variables[name] for name in self.inputs}
        self._parameters = {self._with_start(name).valueReference: float(v) for name, v in (values or {}).items()}
        self.states: Mapping[str, float] = {
            name: self._parameters.get(start.valueReference, float(start.start)) for name, start in starts.items()
        }
        self.bounds = {name: _bounds(self._variables[name]) for name in starts}
        self._log: deque[str] = deque(maxlen=1)
        self._fmu = self._load(fmpy, description)
        self._t, self._initialized = 0.0, False

    def set_state(self, t: float, values: Mapping[str, float]) -> None:
        for name in values.keys() - self._settable.keys():
            raise InputError(f"{self.name}: {name!r} is no state or input. {suggest(str(name), self._settable)}")
        given = self._parameters | {self._settable[name].valueReference: value for name, value in values.items()}
        if self._initialized:
            self._call("reset")
        self._t, self._initialized = t, True
        if self._is_fmi2:
            self._call("setupExperiment", startTime=t)
        self._call("setReal" if self._is_fmi2 else "setFloat64", list(given), list(given.values()))
        self._call("enterInitializationMode", **({} if self._is_fmi2 else {"startTime": t}))
        self._call("exitInitializationMode")

    def step(self, dt: float) -> None:
        if not self._initialized:
            self.set_state(0.0, self.states)
        outcome = self._call("doStep", self._t, dt)
        if not self._is_fmi2 and outcome[1]:
            raise ComputationError(f"{self.name} asked to end the simulation.")
        self._t += dt

    def read(self) -> dict[str, float]:
        if not self._initialized:
            self.set_state(0.0, self.states)
        references = [self._variables[name].valueReference for name in self.outputs]
        found = self._call("getReal" if self._is_fmi2 else "getFloat64", references)
        return dict(zip(self.outputs, found, strict=True))

    def _call(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        self._log.clear()
        try:
            return getattr(self._fmu, function)(*arguments, **keywords)
        except Exception as error:
            raise ComputationError(" ".join([str(error), *self._log])) from None

    def _describe(self, fmpy: Any) -> Any:
        if not Path(self.name).is_file():
            raise InputError(f"There is no file {self.name}. Check the path of the FMU.")
        try:
            description = fmpy.read_model_description(self.name, validate=False)
        except Exception as error:
            raise InputError(f"{self.name} cannot be read as an FMU ({error}). Export it again.") from None
        if description.coSimulation is None or description.fmiVersion == "1.0":
            raise InputError(f"{self.name} is no co-simulation FMU of FMI 2 or 3. Export it as one.")
        return description

    def _find_states(self, description: Any, given: Sequence[str] | Mapping[str, str] | None) -> dict[str, Any]:
        """For each state, the variable that takes its start value."""
        listed = [_plain(unknown.variable.derivative.name) for unknown in description.derivatives]
        names = [given] if isinstance(given, str) else given or listed
        if not names:
            raise InputError(f"{self.name} does not list its states. Name them all, with --state or states=.")
        starts = {}
        for name in names:
            self._find(name)
            starts[_plain(name)] = self._with_start(given.get(name, name) if isinstance(given, Mapping) else name)
        if missing := [name for name in listed if name not in starts]:
            raise InputError(
                f"{self.name} also has the state '{missing[0]}', which every call would reset. Name it too."
            )
        return starts

    def _find(self, name: str) -> Any:
        if _plain(name) not in self._variables:
            raise InputError(f"{self.name} has no real scalar {name!r}. {suggest(name, self._variables)}")
        return self._variables[_plain(name)]

    def _with_start(self, name: str) -> Any:
        variable = self._find(name)
        if variable.start is None:
            raise InputError(
                f"{self.name}: '{name}' has no start value, so it cannot be set. If a parameter holds it, say which, "
                f"as in --state {name}=PARAMETER or states={{'{name}': 'PARAMETER'}}."
            )
        return variable

    def _load(self, fmpy: Any, description: Any) -> Any:
        log = self._log

        def listen(*arguments: Any) -> None:
            # FMPy would print it, into the CSV on standard output.
            log.append((arguments[-1] or b"").decode(errors="replace"))

        try:
            folder = fmpy.extract(self.name)
            # The library is never unloaded, since a call that hangs may still be running in it.
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            # FMPy changes the directory to load the library, and stays there if that fails.
            with chdir(Path.cwd()):
                return fmpy.instantiate_fmu(folder, description, "CoSimulation", logger=listen)
        except Exception as error:
            cause = " ".join([str(error).rstrip("."), *log])
            raise InputError(f"{self.name} cannot be loaded: {cause}. Export it for {fmpy.platform}.") from None


def _import_fmpy(name: str) -> Any:
    try:
        import fmpy
    except ImportError:
        raise InputError(f"{name} is an FMU, which needs FMPy. Install it with: pip install fmpy") from None
    return fmpy


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_")


def _bounds(variable: Any) -> tuple[float, float]:
    low, high = variable.min, variable.max
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)
