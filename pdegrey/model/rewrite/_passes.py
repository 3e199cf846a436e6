"""The passes, in their order. Each leaves a model that does not use its feature as it is."""

import copy
from collections.abc import Callable
from typing import Any

from pdegrey.model.rewrite._components import expand_components
from pdegrey.model.rewrite._draft import Draft

# After the components, whose own messages are in the user's words already.
_PASSES: tuple[Callable[[Draft], None], ...] = ()


def rewritten(keys: dict[str, Any], source: str) -> Draft:
    draft = Draft(copy.deepcopy(keys), source)
    expand_components(draft)
    with draft.own_words():
        for rewrite in _PASSES:
            rewrite(draft)
    return draft
