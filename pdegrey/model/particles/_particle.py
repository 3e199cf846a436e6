"""What is remembered of a particle once it has been written out: how to put its profiles together again."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.model._program import Geometry, Program
from pdegrey.model.particles._grid import INNER_LEVELS, Piece

if TYPE_CHECKING:  # It needs SymPy, and a model without particles does not.
    from pdegrey.model.particles._form import Form

# The time to compile grows with the values at one place, and is about a minute for this many.
MOST_NODES = 500
_POINTS_A_PIECE = 24


@dataclass(frozen=True, eq=False)
class Particle:
    coordinate: str
    # For each of the user's fields, the outer coordinate, or None if there is one profile only.
    hosts: Mapping[str, str | None]
    form: "Form"
    # Expressions of the parameters: the ends, and the jumps between them.
    bounds: tuple[str, ...]
    pieces: tuple[Piece, ...]
    # For each of the user's fields and each piece: by node, the core's field or state that holds the value there.
    nodes: Mapping[str, tuple[dict[int, str], ...]]

    def __str__(self) -> str:
        return f"{sum(piece.points for piece in self.pieces)} points in {self.coordinate}"

    def check(self, values: Mapping[str, float]) -> None:
        """The grid follows the parameters, as long as its layers stay in their order."""
        self.form.geometry(values)
        if len(self.bounds) > 2 and not np.all(np.diff(self.form.evaluate(self.bounds, values)) > 0):
            raise InputError(
                f"{self.form.place}: with these values a step along {self.coordinate} has passed another, or an end. "
                "Keep them in the order that the model's own values give."
            )

    def profile(self, name: str, values: Mapping[str, float], known: Mapping[str, Array]) -> tuple[Array, Array]:
        """Places along the coordinate, and the field there [place, ...], from the `known` values of the core's."""
        bounds, at = self.form.evaluate(self.bounds, values), np.linspace(0, 1, _POINTS_A_PIECE)
        places, found = [], []
        for piece, nodes in zip(self.pieces, self.nodes[name], strict=True):
            given = sorted(node for node in nodes if nodes[node] in known)
            found.append(np.tensordot(piece.weights(given, at), [known[nodes[node]] for node in given], 1))
            shares = piece.left + (piece.right - piece.left) * at
            places.append(np.interp(shares, [0, 1], bounds[piece.layer : piece.layer + 2]))
        return np.concatenate(places), np.concatenate(found)


class Particles:
    """All those of a model, which may have none."""

    def __init__(self, particles: Iterable[Particle]) -> None:
        self._particles = tuple(particles)
        # The user's field, for each of the core's fields and states that is a node of one.
        self.owners = {
            node: name
            for particle in self._particles
            for name, pieces in particle.nodes.items()
            for piece in pieces
            for node in piece.values()
        }

    def __iter__(self) -> Iterator[Particle]:
        return iter(self._particles)

    def __len__(self) -> int:
        return len(self._particles)

    def __str__(self) -> str:
        return " and ".join(map(str, self._particles))

    def nodes_on(self, level: int) -> int | None:
        """About how many values they have at each place on the grid of this number; None beyond the limit."""
        if level >= len(INNER_LEVELS):
            return None
        elements, points = INNER_LEVELS[level]
        nodes = sum(len(each.nodes) * (len(each.bounds) - 1) * elements * (points + 1) for each in self._particles)
        return nodes if nodes <= MOST_NODES else None

    def check(self, values: Mapping[str, float]) -> None:
        for particle in self._particles:
            particle.check(values)

    def bounds(self, of_nodes: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        """Those of the user's fields. Only the nodes between the ends carry them."""
        inner = {name: pieces[0][1] for particle in self._particles for name, pieces in particle.nodes.items()}
        return {name: of_nodes[node] for name, node in inner.items()}

    def pooled(self, names: Iterable[str], sizes: Array) -> Array:
        """For each of the program's variables, the largest of `sizes` among the nodes of the same field.

        A node that no front reaches has no size of its own to speak of.
        """
        if not self._particles:
            return sizes
        _, kinds = np.unique(list(names), return_inverse=True)
        largest = np.zeros(len(sizes))
        np.fmax.at(largest, kinds, sizes)
        return largest[kinds]

    def as_declared(self, program: Program) -> Program:
        """Each node bears the name of its field, for messages and so that all share one scale."""
        if not self._particles:
            return program

        def geometry(values: Array) -> Geometry:
            self.check(dict(zip(program.parameters, values, strict=True)))
            return program.geometry(values)

        return replace(
            program,
            fields=tuple(replace(form, name=self.owners.get(form.name, form.name)) for form in program.fields),
            states=tuple(self.owners.get(name, name) for name in program.states),
            geometry=geometry,
        )
