"""Checked equations -> the `Program` that the engine runs."""

import re

import numpy as np
import sympy

from pdegrey.model import _program as program
from pdegrey.model._kernel import compile_kernel
from pdegrey.model._program import Probe, Program, StrongForm
from pdegrey.model.features import EventFinder, GeometryFinder
from pdegrey.model.symbolic import (
    DYNAMIC_PARTS,
    ONE,
    STORAGE_PARTS,
    X_INSIDE,
    ZERO,
    Block,
    Equations,
    Expr,
    T,
    X,
    derivative,
    holds,
    indexed,
    is_affine,
    numpy_function,
    partial,
    saturating_storages,
    symbols_in,
    tables_in,
    with_rounded_roots,
)

# The time to compile a loop grows with the square of its length.
_ROWS_A_LOOP = 64
_WITH_VECTOR_FORM = re.compile(r"\b(exp|log|power|strict_power)\(")


def generate(equations: Equations, geometry: GeometryFinder, events: EventFinder) -> Program:
    scope = equations.scope
    body, patterns = kernel_body(equations)
    affine, linear = _linearity(equations)
    forms = tuple(field.form(scope, equations.fields) for field in equations.fields)
    constraints = [row for row, form in zip(equations.parts[program.EQUATION], forms, strict=False) if form.constraint]
    everything = frozenset().union(*map(symbols_in, equations.rows(*range(program.PARTS))))
    return Program(
        parameters=tuple(scope.parameters),
        switches=len(equations.switches),
        impulses=len(equations.impulses),
        measured=tuple(scope.measured),
        fields=forms,
        states=tuple(scope.states),
        differential_states=equations.differential_states,
        steady=equations.steady,
        slopes_read=tuple(field.slope in everything for field in equations.fields),
        probes=tuple(_probe(symbol, equations) for symbol in equations.probes),
        coupled_probes=equations.coupled_probes,
        outputs=tuple(equations.schema.outputs),
        storages=len(equations.rates),
        lumped_storages=len(equations.lumped_rates),
        integrands=len(equations.integrals),
        patterns=tuple(np.array(pattern, dtype=np.int64).reshape(-1, 2) for pattern in patterns),
        affine=affine,
        linear=linear,
        linear_outputs=_has_linear_outputs(equations),
        nonlinear_storage=not all(is_affine(row, scope.local) for row in equations.rows(program.STORAGE) + constraints),
        saturating=tuple(_saturating(equations).items()),
        geometric=frozenset(
            name for name, symbol in scope.parameters.items() if any(holds(e, {symbol}) for e in equations.placing)
        ),
        kernel=compile_kernel(body, tables_in(equations.rows(*range(program.PARTS)))),
        geometry=geometry,
        events=events,
        strong_form=_strong_form(equations),
    )


def kernel_body(equations: Equations) -> tuple[str, list[list[tuple[int, int]]]]:
    """The kernel's source, and for each part the (row, argument) of each partial derivative."""
    widths = {field.value: sympy.Symbol(f"{field.value.name}_width") for field in equations.fields}
    capacities = [sympy.Symbol(f"{field.name}_capacity") for field in widths]
    uniform = indexed("uniform", [*equations.uniform, *widths.values(), *capacities])
    lines, patterns = [], []
    for part, rows in enumerate(equations.parts):
        if part < program.INITIAL:
            rows = [with_rounded_roots(row, widths, part == program.STORAGE) for row in rows]
        for f, index in _saturating(equations).items() if part == program.STORAGE else ():
            rows[index] += capacities[f] * equations.fields[f].value
        local = equations.lumped_rates if part == program.LUMPED else equations.local
        arguments = {symbol: index for index, symbol in enumerate(local)}
        reads = uniform | {symbol: f"local[{_at(index)}]" for symbol, index in arguments.items()}
        arguments |= {symbol: -1 - index for index, symbol in enumerate(equations.uniform)}
        for symbol in (X, X_INSIDE, *equations.switches.values()):
            arguments.pop(symbol, None)
        partials = {
            (index, arguments[symbol]): slope
            for index, row in enumerate(rows)
            for symbol in sorted(
                symbols_in(row) & arguments.keys(), key=lambda s: (arguments[s] < 0, abs(arguments[s]))
            )
            if (slope := partial(row, symbol)) is not ZERO
        }
        patterns.append(list(partials))
        for which, results in ((part, rows), (part + program.PARTS, list(partials.values()))):
            if results:
                lines.append(f"if which == {which}:")
                for first in range(0, len(results), _ROWS_A_LOOP):
                    block = Block(results[first : first + _ROWS_A_LOOP], reads, frozenset(local), f"v{which}_")
                    lines += (f"    {line}" for line in _loop(part, block, first))
                lines.append("    return")
    return "".join(f"    {line}\n" for line in lines), patterns


def _saturating(equations: Equations) -> dict[int, int]:
    return saturating_storages(equations.parts[program.STORAGE], [field.value for field in equations.fields])


def _at(row: int) -> str:
    return {0: "point", 1: "stride + point"}.get(row, f"{row} * stride + point")


def _loop(part: int, block: Block, first_row: int) -> list[str]:
    loop = [*block.inside, *(f"out[{_at(row)}] = {code}" for row, code in enumerate(block.results, first_row))]
    # The other parts are evaluated once or at one point. They keep the C library's functions, by which 4^1.5 is 8.
    turns = "range"
    if part in (program.STORAGE, program.FLUX, program.EQUATION):
        turns, loop = "independent", [_WITH_VECTOR_FORM.sub(r"vector_\g<0>", line) for line in loop]
    return [*block.before, f"for point in {turns}(count):", *(f"    {line}" for line in loop)]


def _probe(symbol: Expr, equations: Equations) -> Probe:
    reading = equations.scope.readings[symbol]
    if reading.kind == program.INTEGRAL:
        return Probe(reading.label, reading.kind, equations.integrals.index(symbol))
    index = [field.value for field in equations.fields].index(reading.subject)
    return Probe(reading.label, reading.kind, index, reading.position == X, symbol in equations.placed)


def _has_linear_outputs(equations: Equations) -> bool:
    scope = equations.scope
    unknowns = {*scope.states.values(), *equations.probes}
    varying = {T, *unknowns, *scope.measured.values(), *equations.switches.values()}
    rows = equations.rows(program.OUTPUT)
    return not any(holds(partial(row, symbol), varying) for row in rows for symbol in symbols_in(row) & unknowns)


def _linearity(equations: Equations) -> tuple[bool, bool]:
    """`affine` and `linear`, as `Program` defines them."""
    scope = equations.scope
    rows = equations.rows(*DYNAMIC_PARTS, *STORAGE_PARTS)
    unknowns = {*equations.local, *equations.lumped_rates, *scope.states.values(), *equations.probes} - {X, X_INSIDE}
    if not all(is_affine(row, unknowns) for row in rows):
        return False, False
    inputs = {*scope.measured.values(), *equations.impulses.values()}
    signals, switches = unknowns | inputs, set(equations.switches.values())
    linear = not any(holds(row, inputs | switches) for row in equations.rows(*STORAGE_PARTS)) and all(
        not holds(row, {T})
        and is_affine(row, signals)
        and not (holds(row, switches) and any(holds(partial(row, s), switches) for s in symbols_in(row) & signals))
        for row in rows
    )
    return True, linear


def _strong_form(equations: Equations) -> StrongForm:
    scope, fields, parts = equations.scope, equations.fields, equations.parts
    in_time = {field.value: sympy.Symbol(f"{field.value.name}_t") for field in fields}
    storages = zip(equations.rates, parts[program.STORAGE], strict=True)
    expanded = {rate: derivative(storage, {T: ONE, **in_time, **equations.end_rates}) for rate, storage in storages}
    expanded |= {field.flux_x: scope.along_x(flux) for field, flux in zip(fields, parts[program.FLUX], strict=True)}
    rows = []
    for field, residual in zip(fields, parts[program.EQUATION], strict=False):
        residual = residual.xreplace(expanded)
        by = (in_time[field.value], field.slope, scope.curvatures[field.value], field.value)
        rows += [residual, *(partial(residual, symbol) for symbol in by)]
    reads = {X: "x", X_INSIDE: "x_inside"} | indexed("uniform", equations.uniform)
    reads |= indexed("u", in_time) | indexed("u_t", in_time.values())
    reads |= indexed("u_x", map(scope.slopes.get, in_time)) | indexed("u_xx", map(scope.curvatures.get, in_time))
    return StrongForm(numpy_function(rows, "x, x_inside, u, u_x, u_xx, u_t, uniform", reads))
