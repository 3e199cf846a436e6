"""A model's coordinates while its expressions are read: their ends, and along which of them an expression varies.

Every coordinate is the one symbol X, as no expression may vary along two. Where there are several, each name also
brings a *mark* of its own, a symbol that stands for zero, so that a mix of two can be seen.
"""

from collections.abc import Callable, Mapping

import sympy

from pdegrey.model.language import Refusal, Schema
from pdegrey.model.symbolic._algebra import ZERO, Expr, X, symbols_in


class Coordinates:
    def __init__(self, schema: Schema, fields: Mapping[Expr, str], read: Callable[[str, str], Expr]) -> None:
        """`fields` names the field of each value and slope. `read` turns a text at a place into an expression."""
        self._schema, self._read = schema, read
        names = list(schema.domain) if len(schema.domain) > 1 else []
        self._marks = {name: sympy.Symbol(f"mark_of_x{index}") for index, name in enumerate(names)}
        self.unmarked = dict.fromkeys(self._marks.values(), ZERO)
        # For each symbol that varies in space: its coordinate, and the field's name or the coordinate's own.
        self._owners = {symbol: (str(schema.fields[name].over), name) for symbol, name in fields.items()}
        self._owners |= {mark: (name, name) for name, mark in self._marks.items()}
        self._ends: dict[str, tuple[Expr, Expr]] = {}

    def value(self, name: str) -> Expr:
        return X + self.mark(name)

    def mark(self, name: str) -> Expr:
        return self._marks.get(name, ZERO)

    def ends(self, name: str) -> tuple[Expr, Expr]:
        if name not in self._ends:
            (left, right), place = self._schema.domain[name], self._schema.place("[domain]")
            endless = right in ("inf", "+inf") and "inf" not in self._schema.declared
            self._ends[name] = self._read(left, place), sympy.oo if endless else self._read(right, place)
        return self._ends[name]

    def moving_ends(self, name: str, constants: frozenset[Expr]) -> list[int]:
        """The sides, 0 for left and 1 for right."""
        return [side for side, end in enumerate(self.ends(name)) if not symbols_in(end) <= constants]

    def along(self, expression: Expr) -> str | None:
        """The coordinate along which `expression` varies. None if it is one of several and varies along none."""
        if not self._marks:
            return self._schema.coordinate
        found = dict(sorted(self._owners[symbol] for symbol in symbols_in(expression) & self._owners.keys()))
        if len(found) > 1:
            first, second = list(found)[:2]
            raise Refusal(
                f"{self._living(first, found[first])} and {self._living(second, found[second])}, so they cannot stand "
                f"together. {self._remedy(second, found[second])}"
            )
        return next(iter(found), None)

    def check(self, expression: Expr, name: str, reason: str) -> None:
        """Refuse what varies along another coordinate than `name`. `reason` says why that one is expected."""
        strangers = [self._owners[symbol] for symbol in symbols_in(expression) & self._owners.keys()]
        for other, word in sorted(owner for owner in strangers if owner[0] != name):
            raise Refusal(f"{reason}, but {self._living(other, word)}. {self._remedy(other, word)}")

    def check_field(self, expression: Expr, field: str) -> None:
        name = str(self._schema.fields[field].over)
        self.check(expression, name, f"'{field}' lives on {name}")

    def check_derivative(self, expression: Expr, name: str | None) -> None:
        other = self.along(expression)
        if name and other not in (None, name):
            word = min(self._owners[symbol][1] for symbol in symbols_in(expression) & self._owners.keys())
            move = f', or give [fields.{word}] over = "{name}"' if word in self._schema.fields else ""
            raise Refusal(
                f"a derivative is taken in {name}, but {self._living(other, word)}. Take it in {other}{move}."
            )

    def _living(self, name: str, word: str) -> str:
        return f"'{word}' is a coordinate of its own" if word == name else f"'{word}' lives on {name}"

    def _remedy(self, name: str, word: str) -> str:
        if word == name:
            return "Check the coordinate's name, and each field's over."
        left, right = self._schema.domain[name]
        return f"Read it at a point, as in {word}({left if 'inf' in right else right}), or check each field's over."
