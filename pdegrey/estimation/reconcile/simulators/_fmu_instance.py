"""The calls into an FMU, alike for FMI 2 and 3, and only those that the standard allows after a failure."""

import math
import shutil
import weakref
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import chdir
from ctypes import byref, c_bool, c_double
from pathlib import Path
from typing import Any

from pdegrey._errors import ComputationError, InputError
from pdegrey.estimation.reconcile.simulators._fmu_variables import Element
from pdegrey.estimation.reconcile.simulators._simulator import FatalError

# The status fmi2Fatal and fmi3Fatal, and the kind of status fmi2LastSuccessfulTime.
_FATAL, _LAST_SUCCESSFUL_TIME = 4, 2


class Instance:
    def __init__(self, path: str) -> None:
        self._name = path
        try:
            import fmpy
        except ImportError:
            raise InputError(f"{path} is an FMU, which needs FMPy. Install it with: pip install fmpy") from None
        self._fmpy, self.description = fmpy, _describe(fmpy, path)
        self._is_fmi2 = self.description.fmiVersion == "2.0"
        self._log: deque[str] = deque(maxlen=1)
        self._fatal: str | None = None
        self._used = self._failed = False
        # Whether its last successful time means anything after a step that succeeded. None until that is known.
        self.tells_time: bool | None = None

    def load(self) -> None:
        fmpy, log = self._fmpy, self._log

        def listen(*arguments: Any) -> None:
            # FMPy would print it, into the CSV on standard output.
            log.append((arguments[-1] or b"").decode(errors="replace"))

        try:
            folder = fmpy.extract(self._name)
            # The library is never unloaded, since a call that hangs may still be running in it.
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            # FMPy changes the directory to load the library, and stays there if that fails.
            with chdir(Path.cwd()):
                self._fmu = fmpy.instantiate_fmu(folder, self.description, "CoSimulation", logger=listen)
        except Exception as error:
            cause = " ".join([str(error).rstrip("."), *log])
            raise InputError(f"{self._name} cannot be loaded: {cause}. Export it for {fmpy.platform}.") from None

    def initialize(self, t: float, values: Mapping[Element, float]) -> None:
        """Start afresh at `t`. An array is set whole, so its other elements get their start values."""
        self._start = t, values
        whole: dict[int, list[float]] = {}
        for element, value in values.items():
            whole.setdefault(element.variable.valueReference, element.starts)[element.index : element.index + 1] = [
                value
            ]
        self._failed = False
        if self._used:
            self._call("reset")
        self._used = True
        if self._is_fmi2:
            self._call("setupExperiment", startTime=t)
        flat = [value for each in whole.values() for value in each]
        self._call("setReal" if self._is_fmi2 else "setFloat64", list(whole), flat)
        self._call("enterInitializationMode", **({} if self._is_fmi2 else {"startTime": t}))
        self._call("exitInitializationMode")

    def get(self, elements: Sequence[Element]) -> list[float]:
        firsts, count = dict[int, int](), 0
        for each in elements:
            if each.variable.valueReference not in firsts:
                firsts[each.variable.valueReference], count = count, count + each.size
        found = self._call("getReal", list(firsts)) if self._is_fmi2 else self._call("getFloat64", list(firsts), count)
        return [found[firsts[each.variable.valueReference] + each.index] for each in elements]

    def step(self, t: float, dt: float) -> tuple[float, float]:
        """The next communication point, and the time that the variables belong to, which may be another."""
        if self._is_fmi2:
            self._call("doStep", t, dt)
            return t + dt, self._fmi2_time(t, dt)
        # FMPy's own doStep cannot tell a time of zero from one that the FMU left unset.
        event, terminate, early, reached = c_bool(), c_bool(), c_bool(), c_double(math.nan)
        answers = byref(event), byref(terminate), byref(early), byref(reached)
        self._call("fmi3DoStep", self._fmu.component, t, dt, True, *answers)
        if terminate:
            self._failed = True
            raise ComputationError(f"{self._name} asked to end the simulation.")
        time = t + dt if math.isnan(reached.value) or self.tells_time is False else reached.value
        return time if early else t + dt, time

    def _fmi2_time(self, t: float, dt: float) -> float:
        """An FMU need not answer this. One that refuses, at its first step, is taken through that step again."""
        if self.tells_time is False:
            return t + dt
        reached = c_double(math.nan)
        try:
            self._call("fmi2GetRealStatus", self._fmu.component, _LAST_SUCCESSFUL_TIME, byref(reached))
        except ComputationError:
            if self.tells_time or self._fatal:
                raise
            self.initialize(*self._start)
            self._call("doStep", t, dt)
            reached.value = math.nan
        # Some keep this time only for a step that they discard, and otherwise leave it before the start.
        self.tells_time = self.tells_time or reached.value >= t
        return reached.value if self.tells_time else t + dt

    def _call(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        if self._fatal is not None:
            raise FatalError(self._fatal)
        if self._failed:
            raise ComputationError(f"{self._name} has failed. Set its state again before anything else.")
        self._log.clear()
        try:
            return getattr(self._fmu, function)(*arguments, **keywords)
        except Exception as error:
            cause, self._failed = " ".join([str(error), *self._log]), True
            if getattr(error, "status", None) == _FATAL:
                self._fatal = cause
                raise FatalError(cause) from None
            raise ComputationError(cause) from None


def _describe(fmpy: Any, path: str) -> Any:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check the path of the FMU.")
    try:
        description = fmpy.read_model_description(path, validate=False)
    except Exception as error:
        raise InputError(f"{path} cannot be read as an FMU ({error}). Export it again.") from None
    if description.coSimulation is None or description.fmiVersion == "1.0":
        raise InputError(f"{path} is no co-simulation FMU of FMI 2 or 3. Export it as one.")
    return description
