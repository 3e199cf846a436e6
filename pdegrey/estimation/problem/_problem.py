"""A fitting problem: a model, its experiments, and the parameters that are free. It knows nothing of grids."""

import copy
import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey.data import Experiment, Series, load_experiment
from pdegrey.discretize import Setting, check_positions, held_inputs
from pdegrey.estimation.problem._prior import Knowledge, Prior, prior_of
from pdegrey.integrate import Samples
from pdegrey.model import CheckedModel

# No measurement is taken to be better than this share of its signal's spread, so that exact data do not ask for an
# exact grid. It is about what a good detector reaches, and does not depend on the length of the record.
NOISE_FLOOR = 5e-4


@dataclass(frozen=True)
class Unknown:
    """A free parameter. One that is `per_experiment` appears once for each, labelled `name[1]`, `name[2]`, ..."""

    label: str
    index: int  # among the model's parameters
    experiments: tuple[int, ...]
    guess: float
    lower: float
    upper: float
    unit: str | None


@dataclass(frozen=True)
class Block:
    """One output of one experiment: its rows in the residual vector, and in that experiment's samples."""

    experiment: int
    output: int
    name: str
    series: Series
    rows: slice
    samples: Indices | slice


def load_experiments(model: CheckedModel, data: Any) -> list[Experiment]:
    """From a path, a mapping of arrays, a DataFrame, a list of them, or with None the model's [[experiments]]."""
    return [
        source if isinstance(source, Experiment) else load_experiment(source, model.layout, constants)
        for source, constants in with_constants(model, data)
    ]


def with_constants(model: CheckedModel, data: Any) -> list[tuple[Any, Mapping[str, float] | None]]:
    """Each source of data, with the constants that the model sets for it."""
    sources = [] if data is None else list(data) if isinstance(data, list | tuple) else [data]
    if not sources:
        if not model.experiments:
            raise InputError(f"There are no data. Name a data file, or list [[experiments]] in {model.source}.")
        return [(entry.data, entry.constants) for entry in model.experiments]
    # A file that the model lists keeps its constants when it is named on its own.
    listed = {os.path.realpath(entry.data): entry.constants for entry in model.experiments}
    return [(s, listed.get(os.path.realpath(s)) if isinstance(s, str | os.PathLike) else None) for s in sources]


class Problem:
    def __init__(
        self,
        model: CheckedModel,
        experiments: Sequence[Experiment],
        fixed: Mapping[str, float] | None = None,
        earlier: Knowledge | None = None,
        *,
        to_fit: bool = True,
    ) -> None:
        """`fixed` sets parameters by name, or one experiment's by its label, and takes them out of the fit.

        Parameters that `earlier` has too start at its values, and have its covariance as their prior.
        A problem that is not `to_fit`, but only to predict, may have fewer samples than unknowns.
        """
        self.model, self.experiments, self.fixed = model, list(experiments), dict(fixed or {})
        self.unknowns: list[Unknown] = []
        self.earlier = earlier
        self._choose_unknowns()
        self.blocks: list[Block] = []
        self.samples: list[Samples] = []
        self.settings: list[Setting] = []
        for k, experiment in enumerate(self.experiments):
            self._add_experiment(k, experiment)
        self.observed = np.concatenate([block.series.values for block in self.blocks])
        self.guess = np.array([unknown.guess for unknown in self.unknowns])
        self.prior = self._prior()
        if to_fit and len(self.observed) < self.without_prior:
            raise InputError(
                f"{self.experiments[0].source}: {len(self.observed)} samples cannot determine {self.without_prior} "
                "parameters. Give more data, or fix some with --set."
            )
        # For each experiment: which unknowns it has, and which of the model's parameters they are.
        self.columns = [
            np.array([j for j, unknown in enumerate(self.unknowns) if k in unknown.experiments], np.int64)
            for k in range(len(self.experiments))
        ]
        self.varied = [np.array([self.unknowns[j].index for j in own], np.int64) for own in self.columns]

    @property
    def is_disturbed(self) -> bool:
        """Whether the model has a `process_noise` or an `initial_sd` that is, or may become, above zero."""
        schema, names = self.model.schema, list(self.model.parameters)
        values = dict(zip(names, np.abs(self._bases).max(axis=0), strict=True))
        values |= {names[unknown.index]: 1.0 for unknown in self.unknowns}
        return any(sd for key in ("process_noise", "initial_sd") for sd in schema.noise(key, values).values())

    @property
    def names(self) -> list[str]:
        """Each unknown's parameter. Its label does not tell, as a component is written in square brackets too."""
        parameters = list(self.model.parameters)
        return [parameters[unknown.index] for unknown in self.unknowns]

    @property
    def without_prior(self) -> int:
        """The number of unknowns that the samples alone have to determine."""
        return len(self.unknowns) - (len(self.prior.rows) if self.prior else 0)

    @property
    def taken_by_unknowns(self) -> int:
        """The degrees of freedom that the samples lose. In a pooled level, earlier ones have paid for some."""
        return len(self.unknowns) - (self.prior.carried if self.prior and self.prior.noise else 0)

    @property
    def checksums(self) -> tuple[str, ...]:
        """Of each output of each experiment, by which a later fit knows samples that were used already."""
        return tuple(hashlib.sha256(b.series.values.astype("<f8").tobytes()).hexdigest()[:16] for b in self.blocks)

    @property
    def carried_from(self) -> dict[str, str]:
        """For the options of a result."""
        return {"from_result": self.earlier.source} if self.earlier else {}

    def prior_beside(self, sigmas: Array) -> Prior | None:
        return self.prior and self.prior.beside(sigmas)

    def by_label(self, estimate: Array) -> dict[str, float]:
        return {unknown.label: float(value) for unknown, value in zip(self.unknowns, estimate, strict=True)}

    def on_bound(self, estimate: Array) -> Array:
        return np.array([value in (u.lower, u.upper) for u, value in zip(self.unknowns, estimate, strict=True)], bool)

    def block_of(self, row: int) -> Block:
        return next(block for block in self.blocks if row < block.rows.stop)

    def with_observed(self, observed: Array) -> "Problem":
        """The same problem with other measured values."""
        other = copy.copy(self)
        other.observed = observed
        other.blocks = [replace(b, series=replace(b.series, values=observed[b.rows])) for b in self.blocks]
        other.experiments = [
            replace(experiment, outputs={b.name: b.series for b in other.blocks if b.experiment == k})
            for k, experiment in enumerate(self.experiments)
        ]
        return other

    def part(
        self,
        experiments: Sequence[int],
        earlier: Knowledge | None,
        fixed: Mapping[str, float] | None = None,
        *,
        to_fit: bool = True,
    ) -> "Problem":
        """Some of the experiments, each with all that is set in it, as a problem of their own."""
        chosen = [replace(self.experiments[k], constants=self._constants[k]) for k in experiments]
        return Problem(self.model, chosen, fixed, earlier, to_fit=to_fit)

    def values(self, estimate: Array, experiment: int) -> Array:
        """All the model's parameters in one experiment."""
        values = self._bases[experiment].copy()
        values[self.varied[experiment]] = estimate[self.columns[experiment]]
        return values

    def _choose_unknowns(self) -> None:
        count, settings = len(self.experiments), [dict(experiment.constants) for experiment in self.experiments]
        for name, value in self.fixed.items():
            base, _, number = str(name).removesuffix("]").rpartition("[")
            if name not in self.model.parameters and number.isdigit() and 1 <= int(number) <= count:
                settings[int(number) - 1][base] = value
            else:
                settings = [own | {name: value} for own in settings]
        self._constants = settings
        self._bases = [self.model.values(own) for own in settings]
        for index, p in enumerate(self.model.parameters.values()):
            free = tuple(k for k in range(count) if p.name not in settings[k]) if p.estimated else ()
            each = p.per_experiment and count > 1
            known = self.earlier.values.get(p.name) if self.earlier else None
            guess = p.value if known is None else min(max(known, p.lower), p.upper)
            for group in [(k,) for k in free] if each else [free] if free else []:
                label = f"{p.name}[{group[0] + 1}]" if each else p.name
                self.unknowns.append(Unknown(label, index, group, guess, p.lower, p.upper, p.unit))

    def _prior(self) -> Prior | None:
        """An earlier result takes the place of `prior_sd`, which it has usually taken in already."""
        earlier, parameters = self.earlier, list(self.model.parameters.values())
        mean, stated, carried = self.guess.copy(), {}, {}
        for j, p in enumerate(parameters[unknown.index] for unknown in self.unknowns):
            if earlier is not None and p.name in earlier.determined and not p.per_experiment:
                mean[j], carried[j] = earlier.values[p.name], p.name
            elif p.prior_sd is not None:
                mean[j], stated[j] = p.value, p.prior_sd
        prior = prior_of(mean, stated, carried, earlier)
        noise = earlier.noise if earlier and not self.is_disturbed else None
        if prior and carried and noise and all(b.name == noise.output and b.series.sigmas is None for b in self.blocks):
            freedom = len(self.observed) - len(self.unknowns) + len(carried)
            return replace(prior, noise=noise, freedom=max(freedom, 1))
        return prior

    def _add_experiment(self, k: int, experiment: Experiment) -> None:
        measured = list(experiment.outputs.values())
        times = np.concatenate([series.times for series in measured])
        places = np.concatenate(
            [np.full(len(s.times), np.nan) if s.positions is None else s.positions for s in measured]
        )
        check_positions(self.model, self._bases[k], places, experiment.source)
        widths = np.concatenate([np.zeros(len(s.times)) if s.widths is None else s.widths for s in measured])
        index: Indices | None = None
        if len(measured) > 1:
            # Outputs that were sampled together are simulated together.
            keys = times + 1j * np.nan_to_num(places, nan=-np.finfo(float).max)
            if widths.any():
                keys = np.unique(keys, return_inverse=True)[1] + 1j * widths
            _, first, index = np.unique(keys, return_index=True, return_inverse=True)
            times, places, widths = times[first], places[first], widths[first]
        self.samples.append(Samples(times, places, widths if widths.any() else None))
        furthest = float(np.fmax.reduce(places, initial=-math.inf))
        self.settings.append(
            Setting(
                times[-1] - self.model.layout.start,
                furthest,
                held_inputs(self.model, experiment),
                samples=len(times),
                accuracy=NOISE_FLOOR,
            )
        )
        offset, row = 0, self.blocks[-1].rows.stop if self.blocks else 0
        for name, series in experiment.outputs.items():
            size = len(series.times)
            own = slice(None) if index is None else index[offset : offset + size]
            output = self.model.program.outputs.index(name)
            self.blocks.append(Block(k, output, name, series, slice(row + offset, row + offset + size), own))
            offset += size
