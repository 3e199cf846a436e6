from ._cache import cache_folder as cache_folder, digest_of as digest_of, recall as recall, remember as remember
from ._interrupts import abandoning as abandoning
from ._jit import EntryPoint as EntryPoint, Generated as Generated
from ._primitives import (
    after as after,
    as_reals as as_reals,
    bits_of as bits_of,
    call as call,
    call_entry as call_entry,
    compiled as compiled,
    from_bits as from_bits,
    independent as independent,
    inlined as inlined,
    multiply_add as multiply_add,
)
from ._structs import (
    LANES as LANES,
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
    aligned_rows as aligned_rows,
)
