"""What compiled code is marked with, and what it can call that has no Python of its own.

Compiled code is plain Python, cut down to what C can do; docs/architecture.md lists it. `_expressions.py` gives the
functions below their meaning.
"""

import struct
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED, INLINED = "compiled", "inlined"


def compiled(function: Function) -> Function:
    """A function that other compiled functions may call. Its annotations are its signature, with `Any` a float."""
    function.__dict__[COMPILED] = True
    return function


def inlined(function: Function) -> Function:
    """One that is always written out at its call, so that the loop around that can become vector instructions."""
    function.__dict__[INLINED] = True
    return compiled(function)


def independent(*limits: int) -> range:
    """`range`, with the promise that no turn of the loop touches memory that another one writes."""
    return range(*limits)


def after(vector: Any, count: int) -> Any:
    """`vector[count:]`; in compiled code `count` may be negative, and then steps back."""
    return vector[count:]


def as_reals(vector: Any) -> Any:
    """A complex vector's real and imaginary parts in turn."""
    return vector.view(float)


def multiply_add(a: float, b: float, c: float) -> float:
    """In one instruction and with one rounding, where the processor has that."""
    return a * b + c


def bits_of(number: float) -> int:
    return int(struct.unpack("q", struct.pack("d", number))[0])


def from_bits(bits: int) -> float:
    return float(struct.unpack("d", struct.pack("q", bits))[0])


def call(address: int, *arguments: Any) -> None:
    """Call a C or Fortran routine that returns nothing."""
    raise TypeError("Only compiled code can call an address.")


def call_entry(address: int, argument: int) -> int:
    """Call an entry point by its `machine_address`, without linking it in again."""
    raise TypeError("Only compiled code can call an address.")
