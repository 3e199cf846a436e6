"""Structs that compiled code shares with Python by reference.

Numba passes arrays by value, nine words each and with reference counts, which costs more than the arithmetic of a
small model and makes a large workspace slow to compile. A struct is one pointer. Its arrays are bare pointers too:
compiled code indexes them as `a[i][j]`, with no bounds check, no negative index and no `len`.
"""

import operator
from collections.abc import Callable
from ctypes import addressof, c_char
from typing import Annotated, Any, ClassVar, Self, get_args, get_type_hints

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
)

Vector = Annotated[Any, types.float64, 1]
Matrix = Annotated[Any, types.float64, 2]
Cube = Annotated[Any, types.float64, 3]
IntVector = Annotated[Any, types.int64, 1]
IntMatrix = Annotated[Any, types.int64, 2]
IntCube = Annotated[Any, types.int64, 3]
ComplexVector = Annotated[Any, types.complex128, 1]
ComplexMatrix = Annotated[Any, types.complex128, 2]
ComplexCube = Annotated[Any, types.complex128, 3]

# An intrinsic is called without its first argument, which a type checker cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic

_INLINE: Any = {"_nrt": False, "forceinline": True}
_SCALARS = {int: types.int64, bool: types.int64, float: types.float64}
_DTYPES = {types.float64: np.float64, types.int64: np.int64, types.complex128: np.complex128}


class _Rows(types.Type):
    """A C-ordered array of two or more dimensions: a pointer, and the strides of all axes but the last."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"Rows({dtype}, {ndim})")


def _array_type(dtype: Any, ndim: int) -> Any:
    return types.CPointer(dtype) if ndim == 1 else _Rows(dtype, ndim)


@register_model(_Rows)
class _RowsModel(models.StructModel):
    def __init__(self, manager: Any, rows: _Rows) -> None:
        strides = [(f"stride{axis}", types.int64) for axis in range(rows.ndim - 1)]
        super().__init__(manager, rows, [("data", types.CPointer(rows.dtype)), *strides])


@intrinsic
def _row(_: Any, rows: Any, index: Any) -> Any:
    result = _array_type(rows.dtype, rows.ndim - 1)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, stride, *strides = cgutils.unpack_tuple(builder, arguments[0], rows.ndim)
        pointer = builder.gep(data, [builder.mul(stride, arguments[1])], inbounds=True)
        return cgutils.make_anonymous_struct(builder, [pointer, *strides]) if strides else pointer

    return result(rows, types.int64), generate


@overload(operator.getitem, jit_options=_INLINE)
def _index_rows(rows: Any, index: Any) -> Any:
    def implementation(rows: Any, index: Any) -> Any:
        return _row(rows, index)

    return implementation if isinstance(rows, _Rows) and isinstance(index, types.Integer) else None


@intrinsic
def after(_: Any, vector: Any, count: Any) -> Any:
    """`vector[count:]`; `count` may be negative."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return vector(vector, types.int64), generate


@intrinsic
def call_kernel(_: Any, address: Any, which: Any, local: Any, uniform: Any, out: Any, stride: Any, count: Any) -> Any:
    """Call a model's kernel by address, so that one compiled engine serves every model."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, local, uniform, out, types.int64, types.int64), generate


@intrinsic
def call_by_reference(_: Any, address: Any, pointers: Any) -> Any:
    """Call a Fortran routine with a tuple of pointers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[1], len(pointers))
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(types.int64, pointers), generate


class _Reference(types.Type):
    """The compiled view of a struct."""

    def __init__(self, struct: type["Struct"]) -> None:
        self.label = f"{struct.__module__}.{struct.__name__}"
        super().__init__(f"Reference({self.label})")

    @property
    def layout(self) -> dict[str, tuple[int, Any]]:
        return _LAYOUTS[self.label]


_LAYOUTS: dict[str, dict[str, tuple[int, Any]]] = {}
register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _ReferenceAttributes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.layout[name][1] if name in reference.layout else None


def _slot(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    offset, kind = reference.layout[name]
    words = builder.bitcast(value, ir.IntType(64).as_pointer())
    return builder.bitcast(cgutils.gep_inbounds(builder, words, offset), context.get_value_type(kind).as_pointer())


@lower_getattr_generic(_Reference)
def _get(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    return builder.load(_slot(context, builder, reference, value, name))


@lower_setattr_generic(_Reference)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    reference, given = signature.args
    value = context.cast(builder, arguments[1], given, reference.layout[name][1])
    builder.store(value, _slot(context, builder, reference, arguments[0], name))


class Struct:
    """Subclass with annotated fields: int, bool, float, the array aliases above, or another struct.

    Python sets the fields and passes `address`; compiled code gets the struct back with its class's `viewer()`.
    """

    # For each field: its first word, its number of dimensions, and the type of its values.
    _access: ClassVar[dict[str, tuple[int, int, Any]]]
    _size: ClassVar[int]
    _words: Any
    _reals: Any
    address: int

    def __init_subclass__(cls) -> None:
        cls._access, cls._size = {}, 0
        layout = _LAYOUTS[_Reference(cls).label] = {}
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if name in ("_access", "_size", "_words", "_reals", "address"):
                continue
            if isinstance(hint, type):
                layout[name] = cls._size, _SCALARS.get(hint) or _Reference(hint)
                cls._access[name] = cls._size, 0, int if hint is bool else hint
                cls._size += 1
            else:
                _, dtype, dimensions = get_args(hint)
                layout[name] = cls._size, _array_type(dtype, dimensions)
                cls._access[name] = cls._size, dimensions, _DTYPES[dtype]
                cls._size += dimensions

    def __init__(self, **fields: Any) -> None:
        words = np.zeros(self._size, np.int64)
        bytes_ = words.data.cast("B")
        self.__dict__.update(_words=bytes_.cast("q"), _reals=bytes_.cast("d"), address=words.ctypes.data)
        self.set(**fields)

    def set(self, **fields: Any) -> Self:
        access, words, kept = self._access, self._words, self.__dict__
        for name, value in fields.items():
            offset, dimensions, dtype = access[name]
            if dimensions:
                # Kept in the instance, which both keeps the memory alive and serves reads from Python.
                array: Any = np.ascontiguousarray(value, dtype)
                kept[name] = array
                if array.ndim != dimensions:
                    raise TypeError(f"{name} has {array.ndim} dimensions")
                quick = array.size and array.flags.writeable
                words[offset] = addressof(c_char.from_buffer(array)) if quick else array.ctypes.data
                if dimensions > 1:
                    words[offset + dimensions - 1] = array.shape[-1]
                if dimensions > 2:
                    words[offset + 1] = array.shape[1] * array.shape[2]
            elif dtype is float:
                self._reals[offset] = value
            elif dtype is int:
                words[offset] = int(value)
            else:
                kept[name], words[offset] = value, value.address
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        self.set(**{name: value})

    def __getattr__(self, name: str) -> Any:
        offset, _, dtype = self._access.get(name, (0, 0, None))
        if dtype is int:
            return self._words[offset]
        if dtype is float:
            return self._reals[offset]
        raise AttributeError(name)

    @classmethod
    def viewer(cls) -> Any:
        """A function for compiled code that turns an address into a struct of this class."""
        reference = _Reference(cls)

        @intrinsic
        def view(_: Any, address: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
                return builder.inttoptr(arguments[0], context.get_value_type(reference))

            return reference(types.int64), generate

        return view
