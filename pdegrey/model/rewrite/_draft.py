"""A model on its way from the user's keys to the core's."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pdegrey._errors import InputError
from pdegrey.model.language import DECLARING, NAME, SIDES
from pdegrey.model.particles import Particle

# The keys of an entry that may hold an expression.
FORMULA_KEYS = ("equation", "initial", "initial_rate", *SIDES, "value")

_VARIABLE_PLACE = re.compile(rf"\[(fields|states)\.({NAME})\]( \w+(?=:))?")
_ENTRY_PLACE = re.compile(rf"(\[(?:definitions|inputs|outputs|functions|derived)\]) ({NAME})(?=:)")


@dataclass
class Draft:
    """Each pass changes `keys` in place. They are not checked yet: a pass leaves what is malformed to the schema."""

    keys: dict[str, Any]
    source: str
    # For each name that a pass has made up, the user's own that messages give in its place.
    origins: dict[str, str] = field(default_factory=dict)
    # For each place that a pass has made up, such as "[fields.p__3] equation", the user's own.
    places: dict[str, str] = field(default_factory=dict)
    # For each component's name, such as c[A], the key that declares it: c[i].
    templates: dict[str, str] = field(default_factory=dict)
    # The keys with the components and the functions' points written out, and nothing made up yet.
    written: dict[str, Any] = field(default_factory=dict)
    # The files that the functions' points were read from.
    files: list[Path] = field(default_factory=list)
    # The number of the grid on which particles are written out, and what is remembered of them.
    inner_level: int = 0
    particles: list[Particle] = field(default_factory=list)

    def place(self, key: str) -> str:
        return f"{self.source}, {key}"

    def table(self, name: str) -> dict[str, Any]:
        """Empty where it is missing or malformed."""
        table = self.keys.get(name)
        return table if isinstance(table, dict) else {}

    @property
    def declared(self) -> dict[str, str]:
        """The table of each name."""
        return {name: table for table in DECLARING for name in self.table(table)}

    def fresh(self, wanted: str, origin: str) -> str:
        """A name that the model does not have yet, which messages show as `origin`."""
        while wanted in self.origins or any(wanted in self.table(table) for table in (*DECLARING, "outputs")):
            wanted += "_"
        self.origins[wanted] = origin
        return wanted

    def in_own_words(self, message: str) -> str:
        """A message about the core's keys, with the user's names and places."""
        if not (self.origins or self.places or "components" in self.keys):
            return message
        before, source, message = message.partition(self.source) if self.source in message else ("", "", message)
        for place in sorted(self.places, key=len, reverse=True):
            message = re.sub(rf"{re.escape(place)}(?![\w\[])", self.places[place].replace("\\", r"\\"), message)
        message = re.sub(NAME, lambda found: self.own_name(found[0]), message)
        return before + source + _ENTRY_PLACE.sub(self._entry, _VARIABLE_PLACE.sub(self._variable, message))

    def own_name(self, name: str) -> str:
        """The user's name for one of the core's, or for a derivative of it."""
        # A later pass may have made its names from those of an earlier one.
        for _ in range(len(self.origins)):
            stem = name if name in self.origins else name.rpartition("_")[0]
            if stem not in self.origins:
                break
            name = self.origins[stem] + name[len(stem) :]
        return re.sub(r"(\[[^\]]+\])(_[^\W_]+)$", r"\2\1", name)

    @contextmanager
    def own_words(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            error.args = (self.in_own_words(str(error)),)
            raise

    def _variable(self, found: re.Match[str]) -> str:
        table, name, key = found.groups("")
        if name in self.templates:
            return f'[{table}."{self.templates[name]}"]{key}, for {name}'
        return f'[{table}."{name}"]{key}' if "[" in name else found[0]

    def _entry(self, found: re.Match[str]) -> str:
        table, name = found.groups()
        return f'{table} "{self.templates[name]}", for {name}' if name in self.templates else found[0]
