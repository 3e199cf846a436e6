"""Numbers as text, to the digits that they deserve. None stays None, which a table shows as a dash."""

import math

# However small its error, a value gets no more digits than this.
_MOST_DIGITS = 8
# A smaller chance says no more.
_LEAST_CHANCE = 1e-6


def figure(value: float | None, digits: int = 2) -> str | None:
    """To so many significant digits, and without an exponent where that is no shorter."""
    if value is None or not math.isfinite(value):
        return None
    return to_precision(value, abs(value), digits) if value else "0"


def to_precision(value: float, error: float | None, digits: int = 2) -> str:
    """`value` down to the last of `digits` significant digits of its error."""
    if not error or not math.isfinite(error):
        return f"{value:.5g}"
    last = _magnitude(error, digits) - digits + 1
    first = _magnitude(value, digits) if value else last
    last = max(last, first - _MOST_DIGITS + 1)
    if -4 < max(first, last + 1) < 6:
        return f"{round(value, -last) + 0.0:.{max(-last, 0)}f}"
    return f"{value:.{max(first - last, 0)}e}"


def _magnitude(value: float, digits: int) -> int:
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def rounded(value: float | None, digits: int = 3) -> float | None:
    """Still a number, for `text_table` to write."""
    return None if value is None else float(f"{value:.{digits}g}")


def scientific(value: float | None) -> str | None:
    return None if value is None else f"{value:.1e}"


def chance(p_value: float | None) -> str | None:
    if p_value is None or math.isnan(p_value):
        return None
    return f"< {_LEAST_CHANCE:g}" if p_value < _LEAST_CHANCE else f"{p_value:.2g}"
