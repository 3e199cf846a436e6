"""A model's equations, typeset as pictures so that a page needs no script and no font."""

import base64
import io
import re

from pdegrey.model import Model, as_checked
from pdegrey.report.html._page import Block, Equation, Equations, Text

# Mathtext takes a long time over a long formula. The model's text follows on the page in any case.
_LONGEST, _MOST = 2500, 60
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_DIVIDED_DERIVATIVE = re.compile(rf"\\frac\{{(\\frac(?=\{{\\partial){_GROUP}{_GROUP})\}}({_GROUP})")


def equations(model: Model) -> list[Block]:
    lines = as_checked(model).latex()
    blocks: list[Block] = [Equations([Equation(label, latex, _typeset(latex)) for label, latex in lines[:_MOST]])]
    if len(lines) > _MOST:
        blocks.append(Text(f"The other {len(lines) - _MOST} lines are in the model's text below.", small=True))
    return blocks


def _displayed(latex: str) -> str:
    """Full-size fractions, and C_xx / Bo as on paper: 1 / Bo before the derivative, not a fraction of fractions."""
    return _DIVIDED_DERIVATIVE.sub(r"\\frac{1}\2 \\, \1", latex).replace(r"\frac{", r"\dfrac{")


def _typeset(latex: str) -> str | None:
    from matplotlib.font_manager import FontProperties
    from matplotlib.mathtext import math_to_image

    # Latin and Greek letters are all that the mathematical fonts can be trusted to have.
    if len(latex) > _LONGEST or any(letter > "\u017f" and not "\u0391" <= letter <= "\u03c9" for letter in latex):
        return None
    buffer, font = io.BytesIO(), FontProperties(size=13, math_fontfamily="stix")
    try:
        math_to_image("$" + _displayed(latex) + "$", buffer, font, format="svg")
    except (ValueError, RecursionError):
        return None
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
