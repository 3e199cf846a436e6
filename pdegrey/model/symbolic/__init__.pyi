from ._algebra import (
    ONE as ONE,
    X_INSIDE as X_INSIDE,
    ZERO as ZERO,
    Expr as Expr,
    T as T,
    X as X,
    calls as calls,
    derivative as derivative,
    gate as gate,
    holds as holds,
    is_affine as is_affine,
    partial as partial,
    steps_in_place as steps_in_place,
    symbols_in as symbols_in,
)
from ._equations import DYNAMIC_PARTS as DYNAMIC_PARTS, STORAGE_PARTS as STORAGE_PARTS, Equations as Equations
from ._evaluate import indexed as indexed, numpy_function as numpy_function
from ._functions import tables_in as tables_in
from ._numpy_code import POWER_FLOOR as POWER_FLOOR
from ._safeguards import saturating_storages as saturating_storages, with_rounded_roots as with_rounded_roots
from ._scope import Scope as Scope
from ._source import Block as Block
from ._tables import OWN as OWN, Table as Table, hermite as hermite
