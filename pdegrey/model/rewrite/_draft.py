"""A model on its way from the user's keys to the core's."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Draft:
    """Each pass changes `keys` in place. They are not checked yet: a pass leaves what is malformed to the schema."""

    keys: dict[str, Any]
    source: str
    # For each name that a pass has made up, the user's own that messages give in its place.
    origins: dict[str, str] = field(default_factory=dict)

    def place(self, key: str) -> str:
        return f"{self.source}, {key}"
