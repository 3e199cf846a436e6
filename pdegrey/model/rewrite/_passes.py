"""The passes, in their order. Each leaves a model that does not use its feature as it is."""

import copy
from pathlib import Path
from typing import Any

from pdegrey.model.rewrite._components import expand_components
from pdegrey.model.rewrite._draft import Draft
from pdegrey.model.rewrite._function_files import read_function_files
from pdegrey.model.rewrite._particles import write_out_particles
from pdegrey.model.rewrite._second_order import reduce_order


def rewritten(keys: dict[str, Any], source: str, folder: Path, inner_level: int) -> Draft:
    """The files that `keys` name are looked for in `folder`."""
    draft = Draft(copy.deepcopy(keys), source, inner_level=inner_level)
    expand_components(draft)  # Its messages are in the user's words already.
    with draft.own_words():
        read_function_files(draft, folder)
        draft.written = copy.deepcopy(draft.keys)
        reduce_order(draft)
        write_out_particles(draft)
    return draft
