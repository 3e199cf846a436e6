"""What a page is made of. Every string is plain text, which the template escapes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pdegrey.report.plots import Panel, as_data_url, detached


@dataclass(frozen=True)
class Text:
    text: str
    small: bool = False


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Table:
    """`kinds` has a letter for each column: t for text, w for text on one line, n for numbers, c for code."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    kinds: str
    marked: Sequence[int] = ()


@dataclass(frozen=True)
class Picture:
    url: str
    caption: str


@dataclass(frozen=True)
class Equation:
    label: str
    latex: str
    url: str | None


@dataclass(frozen=True)
class Equations:
    lines: Sequence[Equation]


Block = Text | Code | Table | Picture | Equations


@dataclass(frozen=True)
class Banner:
    tone: str  # good, bad, doubtful or plain
    headline: str
    meaning: str
    evidence: Sequence[str] = ()
    advice: Sequence[str] = ()


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    banner: Banner | None
    warnings: Sequence[str]
    # By heading. One without blocks is left out.
    sections: dict[str, list[Block]] = field(default_factory=dict)


def pictures(panels: Iterable[Panel], *, vector: bool = False) -> list[Block]:
    return [Picture(as_data_url(detached(panel), vector=vector), panel.caption) for panel in panels]


def number(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    # 260 reads better than 2.6e+02.
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e6 else f"{rounded:.{digits}g}"
