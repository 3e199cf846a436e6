"""Expressions as plain NumPy functions, for the work that is not worth compiling."""

from collections.abc import Iterable, Mapping, Sequence

from pdegrey.model.symbolic._algebra import Expr, steps_in_place
from pdegrey.model.symbolic._functions import tables_in
from pdegrey.model.symbolic._numpy_code import NumpyCode
from pdegrey.model.symbolic._source import Block


def numpy_function(rows: Sequence[Expr], arguments: str, reads: Mapping[Expr, str]) -> NumpyCode:
    """A function of `arguments` that gives the list of `rows`."""
    block = Block([steps_in_place(row) for row in rows], reads)
    lines = [f"def evaluate({arguments}):", *block.before, f"return [{', '.join(block.results)}]"]
    return NumpyCode("\n    ".join(lines), tables_in(rows))


def indexed(name: str, symbols: Iterable[Expr]) -> dict[Expr, str]:
    return {symbol: f"{name}[{index}]" for index, symbol in enumerate(symbols)}
