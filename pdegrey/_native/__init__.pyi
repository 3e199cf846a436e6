from ._cache import cache_folder as cache_folder, cached_callback as cached_callback
from ._calls import call_entry as call_entry
from ._interrupts import abandoning as abandoning
from ._jit import EntryPoint as EntryPoint, compiled as compiled
from ._lowering import lowered as lowered
from ._structs import (
    ComplexCube as ComplexCube,
    ComplexMatrix as ComplexMatrix,
    ComplexVector as ComplexVector,
    Cube as Cube,
    IntCube as IntCube,
    IntMatrix as IntMatrix,
    IntVector as IntVector,
    Matrix as Matrix,
    Struct as Struct,
    Vector as Vector,
    after as after,
    call_by_reference as call_by_reference,
    call_kernel as call_kernel,
)
