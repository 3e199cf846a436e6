"""Structs that compiled code shares with Python by reference.

A struct is one pointer. Its arrays are bare pointers too: compiled code indexes them as `a[i][j]`, with no bounds
check, no negative index and no `len`.
"""

import math
from ctypes import addressof, c_char
from typing import Annotated, Any, ClassVar, NamedTuple, Self, get_args

import numpy as np


class Pointer(NamedTuple):
    """A C-ordered array: an address, and the strides of all axes but the last."""

    element: type
    dimensions: int


Vector = Annotated[Any, Pointer(float, 1)]
Matrix = Annotated[Any, Pointer(float, 2)]
Cube = Annotated[Any, Pointer(float, 3)]
IntVector = Annotated[Any, Pointer(int, 1)]
IntMatrix = Annotated[Any, Pointer(int, 2)]
IntCube = Annotated[Any, Pointer(int, 3)]
ComplexVector = Annotated[Any, Pointer(complex, 1)]
ComplexMatrix = Annotated[Any, Pointer(complex, 2)]
ComplexCube = Annotated[Any, Pointer(complex, 3)]

# The type of a value in compiled code: bool, int, float, complex, a `Pointer` or a class of struct.
Kind = Any

# The floats in a line of the cache, and in the widest vector instructions.
LANES = 8
_DTYPES = {float: np.dtype(np.float64), int: np.dtype(np.int64), complex: np.dtype(np.complex128)}


def aligned_rows(*shape: int) -> Any:
    """Zeros whose rows are lengthened to begin on cache lines, so that no vector instruction straddles two."""
    shape = *shape[:-1], -(-shape[-1] // LANES) * LANES
    memory = np.zeros(math.prod(shape) + LANES)
    first = -addressof(c_char.from_buffer(memory.data)) // 8 % LANES
    return memory[first : first - LANES].reshape(shape)


def kind_of(annotation: Any) -> Kind:
    return float if annotation is Any else get_args(annotation)[1] if get_args(annotation) else annotation


class Struct:
    """Subclass with annotated fields: int, bool, float, the array aliases above, or another struct.

    Python sets the fields and passes `address`. An entry point gets the struct back as its argument.
    """

    # For each field: its first word, and its kind.
    layout: ClassVar[dict[str, tuple[int, Kind]]]
    _size: ClassVar[int]
    _words: Any
    _reals: Any
    address: int

    def __init_subclass__(cls) -> None:
        cls.layout, cls._size = {}, 0
        for name, annotation in cls.__annotations__.items():
            kind = kind_of(annotation)
            cls.layout[name] = cls._size, kind
            cls._size += kind.dimensions if isinstance(kind, Pointer) else 1

    def __init__(self, **fields: Any) -> None:
        memory = memoryview(bytearray(8 * self._size))
        address = addressof(c_char.from_buffer(memory))
        self.__dict__.update(_words=memory.cast("q"), _reals=memory.cast("d"), address=address)
        self.set(**fields)

    def set(self, **fields: Any) -> Self:
        layout, words, kept = self.layout, self._words, self.__dict__
        for name, value in fields.items():
            offset, kind = layout[name]
            if type(kind) is Pointer:
                element, dimensions = kind
                # Kept in the instance, which both keeps the memory alive and serves reads from Python.
                array: Any = np.ascontiguousarray(value, _DTYPES[element])
                kept[name] = array
                if array.ndim != dimensions:
                    raise TypeError(f"{name} has {array.ndim} dimensions")
                quick = array.size and array.flags.writeable
                words[offset] = addressof(c_char.from_buffer(array)) if quick else array.ctypes.data
                if dimensions > 1:
                    words[offset + dimensions - 1] = array.shape[-1]
                if dimensions > 2:
                    words[offset + 1] = array.shape[1] * array.shape[2]
            elif kind is float:
                self._reals[offset] = value
            elif kind is int or kind is bool:
                words[offset] = int(value)
            else:
                kept[name], words[offset] = value, value.address
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        self.set(**{name: value})

    def __getattr__(self, name: str) -> Any:
        offset, kind = self.layout.get(name, (0, None))
        if kind is int or kind is bool:
            return self._words[offset]
        if kind is float:
            return self._reals[offset]
        raise AttributeError(name)
