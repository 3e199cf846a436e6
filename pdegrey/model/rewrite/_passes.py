"""The passes, in their order. Each leaves a model that does not use its feature as it is."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pdegrey.model.rewrite._components import expand_components
from pdegrey.model.rewrite._draft import Draft
from pdegrey.model.rewrite._function_files import read_function_files
from pdegrey.model.rewrite._particles import write_out_particles
from pdegrey.model.rewrite._second_order import reduce_order

# After the components, whose own messages are in the user's words already.
_PASSES: tuple[Callable[[Draft], None], ...] = (reduce_order, write_out_particles)


def rewritten(keys: dict[str, Any], source: str, folder: Path = Path(), inner_level: int = 0) -> Draft:
    """The files that `keys` name are looked for in `folder`."""
    draft = Draft(copy.deepcopy(keys), source, inner_level=inner_level)
    expand_components(draft)
    with draft.own_words():
        read_function_files(draft, folder)
        draft.written = copy.deepcopy(draft.keys)
        for rewrite in _PASSES:
            rewrite(draft)
    return draft
