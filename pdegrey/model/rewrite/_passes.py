"""The passes, in their order. Each leaves a model that does not use its feature as it is."""

import copy
from collections.abc import Callable
from typing import Any

from pdegrey.model.rewrite._draft import Draft

_PASSES: tuple[Callable[[Draft], None], ...] = ()


def rewritten(keys: dict[str, Any], source: str) -> Draft:
    draft = Draft(copy.deepcopy(keys), source)
    for rewrite in _PASSES:
        rewrite(draft)
    return draft
