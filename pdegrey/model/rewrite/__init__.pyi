from ._passes import rewritten as rewritten
