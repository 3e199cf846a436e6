"""An FMU's real variables by plain name. Each element of an array is one of them."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pdegrey._errors import InputError, suggest

_REALS = ("Real", "Float64")


@dataclass(frozen=True, eq=False)
class Element:
    """`variable` is FMPy's description, and `index` counts its `size` values in row-major order."""

    variable: Any
    index: int
    size: int

    @property
    def starts(self) -> list[float]:
        """Of the whole variable, for which one number may stand. Empty if it has none."""
        starts = [float(word) for word in (self.variable.start or "").split()]
        return starts * self.size if len(starts) == 1 else starts

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.variable.min, self.variable.max
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)


class Variables:
    def __init__(self, source: str, description: Any) -> None:
        self._source = source
        self.elements: dict[str, Element] = {}
        self._members: dict[str, list[str]] = {}
        for variable in description.modelVariables:
            if variable.type in _REALS:
                names = self._members[_plain(variable.name)] = list(_element_names(variable))
                self.elements |= {name: Element(variable, index, len(names)) for index, name in enumerate(names)}
        self._listed = [unknown.variable.derivative.name for unknown in description.derivatives]

    def with_causality(self, causality: str) -> list[str]:
        return [name for name, each in self.elements.items() if each.variable.causality == causality]

    def named(self, name: str) -> list[str]:
        """The one element of this name, or all of an array."""
        if _plain(name) in self.elements:
            return [_plain(name)]
        if _plain(name) not in self._members:
            raise InputError(f"{self._source} has no real variable {name!r}. {suggest(name, self.elements)}")
        return self._members[_plain(name)]

    def settable(self, name: str) -> list[Element]:
        elements = [self.elements[each] for each in self.named(name)]
        if any(len(each.starts) != each.size for each in elements):
            raise InputError(f"{self._source}: '{name}' has no start value, so it cannot be set. {holder_hint(name)}")
        return elements

    def holders(self, states: Sequence[str] | Mapping[str, str] | None) -> dict[str, Element]:
        """For each state, the element that takes its start value."""
        names = [states] if isinstance(states, str) else states or self._listed
        if not names:
            raise InputError(f"{self._source} does not list its states. Name them all, with --state or states=.")
        holders: dict[str, Element] = {}
        for name in names:
            holder = states.get(name, name) if isinstance(states, Mapping) else name
            own, elements = self.named(name), self.settable(holder)
            if len(own) != len(elements):
                raise InputError(
                    f"{self._source}: '{name}' has {len(own)} values and '{holder}' has {len(elements)}. "
                    "Name a parameter of the state's size."
                )
            holders |= zip(own, elements, strict=True)
        if missing := [each for name in self._listed for each in self.named(name) if each not in holders]:
            raise InputError(
                f"{self._source} also has the state '{missing[0]}', which every call would reset. Name it too."
            )
        return holders


def holder_hint(name: str) -> str:
    return (
        f"If a parameter holds its start, say which, as in --state {name}=PARAMETER or "
        f"states={{'{name}': 'PARAMETER'}}."
    )


def _element_names(variable: Any) -> Iterator[str]:
    for indices in itertools.product(*(range(1, length + 1) for length in variable.shape or ())):
        yield "_".join([_plain(variable.name), *map(str, indices)])


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_")
