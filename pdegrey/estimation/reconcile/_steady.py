"""A steady flowsheet behind a `Reconciler`: each row on its own, and what the rows say together."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import bdtrc, ndtri

from pdegrey._errors import InputError
from pdegrey.estimation.reconcile._options import STEADY
from pdegrey.estimation.reconcile._samples import ABSURD, column_names, read_sample
from pdegrey.estimation.reconcile._settings import by_name
from pdegrey.estimation.reconcile.flowsheet import GLOBAL_LEVEL, Balances, Finding, UnsolvedError, examine
from pdegrey.model import CheckedModel

_GLOBAL_COLUMNS = ("global_chi2", "global_dof", "global_p")
# A warning that concerns a whole record is given to one good record in this many.
_RARE = 1e-3
# Meters whose pooled tests reach this share of the largest cannot be told apart.
_TIED = 0.999


class Steady:
    solver, window, lag, discretization, grid_error, simulator_use = STEADY, 1, 0, None, 0.0, None

    def __init__(
        self,
        model: CheckedModel,
        values: Mapping[str, float],
        constraints: Sequence[str],
        shown: Sequence[str],
        sigma: Mapping[str, float] | None,
        weights: Mapping[str, float] | None,
        gross_errors: bool,
    ) -> None:
        self.model, self._eliminates = model, gross_errors
        self.balances = balances = Balances(model, values, constraints, shown)
        layout, entries = model.layout, model.layout.entries
        stated = {entry.name: entry.sigma for entry in entries if entry.sigma is not None}
        given = by_name("sigma", sigma, [*balances.noisy, *model.schema.outputs])
        self.sensors = [name for name in balances.names if name in stated or name in given]
        self.sigma = {name: level for name, level in stated.items() if not isinstance(level, str)} | given
        self._weights = dict.fromkeys(self.sensors, 1.0) | by_name("weights", weights, self.sensors)
        for output in layout.outputs:
            if output.column is not None and output.name not in self.sensors:
                raise InputError(f"{model.source}: '{output.name}' has no sigma, and one row cannot show it. Give one.")
        if not self.sensors:
            raise InputError(f"{model.source} measures nothing. Give its measured inputs and outputs a sigma.")
        outputs = tuple(
            each for each in layout.outputs if each.name in self.sensors and each.name not in balances.noisy
        )
        self.layout = replace(layout, outputs=outputs, start=0.0)
        self.name_columns(self.sensors)
        self.rows = self.failures = self._unexplained = 0
        self._first_failure = ""
        self._ambiguous: Counter[tuple[int, ...]] = Counter()
        # For each reading: the rows that left it unobservable, those that tested it, and the sum of its tests.
        self._hidden, self._tested, self._sums = np.zeros((3, len(balances.names)))
        self.latest: Finding | None = None

    def name_columns(self, measured: Collection[str]) -> None:
        self._flag_columns = [name for name in self.sensors if name in measured]
        self.columns = column_names(self.model.source, self.balances.names, self._flag_columns, _GLOBAL_COLUMNS)

    def step(
        self,
        t: float,
        measurements: Mapping[str, Any],
        sigmas: Mapping[str, float] | None,
        positions: Mapping[str, float] | None,
    ) -> dict[str, float]:
        names, exact = self.balances.names, self.balances.exact
        t, *values = read_sample(self.model.source, t, measurements, [*self.sensors, *exact])
        sample = dict(zip([*self.sensors, *exact], values, strict=True))
        levels = self.sigma | by_name("sigmas", {k: v for k, v in (sigmas or {}).items() if v == v}, self.sensors)
        readings, deviations = np.full((2, len(names)), math.nan)
        for name in self.sensors:
            if abs(sample[name]) <= ABSURD:
                if name not in levels:
                    raise InputError(
                        f"At t = {t:.10g} '{name}' has no sigma. Give one, as in sigmas={{'{name}': 0.1}}."
                    )
                k = names.index(name)
                readings[k], deviations[k] = sample[name], levels[name] / math.sqrt(self._weights[name])
        self.rows += 1
        row = dict.fromkeys(self.columns, math.nan) | {f"{name}_flag": 1 for name in self._flag_columns} | {"t": t}
        try:
            for name in exact:
                if not math.isfinite(sample[name]):
                    raise UnsolvedError(f"the exact input '{name}' has no value")
            known = self.balances.known(t, [sample[name] for name in exact])
            found = self.latest = examine(self.balances, known, readings, deviations, self._eliminates)
        except UnsolvedError as error:
            self.failures, self.latest = self.failures + 1, None
            self._first_failure = self._first_failure or f"row {self.rows}: {error}"
            return row
        self._count(found)
        for name, value, sd, flag in zip(names, found.values.tolist(), found.sd.tolist(), found.flags, strict=True):
            row[name], row[f"{name}_sd"] = value, sd
            if name in self._flag_columns:
                row[f"{name}_flag"] = int(flag or abs(sample[name]) > ABSURD)
        return row | dict(zip(_GLOBAL_COLUMNS, (found.statistic, found.redundancy, found.p), strict=True))

    def finish(self) -> list[dict[str, float]]:
        return []

    def _count(self, found: Finding) -> None:
        self._hidden += np.isnan(found.values)
        self._ambiguous.update(tuple(sorted(group)) for group in found.ambiguous)
        self._unexplained += found.p_after < GLOBAL_LEVEL
        if not found.flags.any():
            self._tested += found.z == found.z
            self._sums += np.nan_to_num(found.z)

    @property
    def warnings(self) -> tuple[str, ...]:
        names, rows, notes = np.array(self.balances.names), self.rows, list(self.model.warnings)
        if self._hidden.any():
            some = "" if (self._hidden % rows == 0).all() else " in some rows"
            notes.append(
                f"The readings and balances do not determine {', '.join(names[self._hidden > 0])}{some}. Those cells "
                "are empty. Measure one of these streams, or add a balance."
            )
        for group, count in self._ambiguous.items():
            notes.append(
                f"In {count} row(s) one of {', '.join(names[list(group)])} has a gross error, and the balances cannot "
                "tell which. All are flagged, and their deviations cover each case. Check those meters."
            )
        # A bias too small for one row adds up over many.
        pooled = self._sums / np.sqrt(np.maximum(self._tested, 1))
        worst = np.abs(pooled) > _TIED * np.abs(pooled).max()
        if rows > 1 and np.abs(pooled).max() > ndtri(1 - _RARE / (2 * len(self.sensors))):
            side = "high" if pooled[worst][0] > 0 else "low"
            which = (
                f"{names[worst][0]} reads {side}" if worst.sum() == 1 else f"one of {', '.join(names[worst])} is off"
            )
            notes.append(
                f"Over all rows, {which} by more than chance. Check that meter, and look for a leak beside it."
            )
        if self._unexplained and bdtrc(self._unexplained - 1, rows, GLOBAL_LEVEL) <= (_RARE if rows > 1 else 1):
            notes.append(
                f"{self._unexplained} of {rows} row(s) fail the global test with no reading left out to explain it, so "
                "their standard deviations are too small. Check the sigmas, and look for a missing stream."
            )
        if self.failures:
            notes.append(
                f"{self.failures} row(s) could not be reconciled, first {self._first_failure}. Those rows are flagged "
                "and have no estimate. Check the constraints, and give the states initial values near their own."
            )
        return tuple(notes)
