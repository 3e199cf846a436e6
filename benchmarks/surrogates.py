"""Reconciliation against a black box: scores beside Alici and Edgar's, and the saving from reuse. Means of 20 seeds."""

import numpy as np

from pdegrey._cases import find_case
from pdegrey.report.text import text_table

SEEDS = 20
# Estimating all 32 states of the column is slow.
WHOLE_STATE_SEEDS = 3


def reactor() -> str:
    case = find_case("cstr-black-box").module
    rows: list[list[object]] = []
    for solver, published in case.PUBLISHED.items():
        for degree in (2, 1):
            kept, fresh = (case.scores(solver, SEEDS, degree=degree, reuse=reuse) for reuse in (True, False))
            saving = np.round(np.divide(fresh[1:], kept[1:]), 1)
            rows.append([f"{solver}, degree {degree}", *kept[0].round(1), *map(round, kept[1:]), *saving])
            rows.append(["  without reuse", *fresh[0].round(1), *map(round, fresh[1:]), None, None])
        rows.append(["  Alici and Edgar", *published, *[None] * 4])
    header = ["reactor, % of the noise removed", *case.NAMES, "calls", "steps", "fewer calls", "fewer steps"]
    return text_table(header, rows)


def column() -> str:
    case = find_case("staged-column").module
    rows = []
    for label, seeds, whole in (("6 states", SEEDS, False), ("32 states", WHOLE_STATE_SEEDS, True)):
        for solver in ("surrogate-fd", "surrogate-ts"):
            removed, honesty, calls = case.scores(solver, seeds, whole_state=whole)
            rows.append([f"{solver}, {label}", seeds, *map(round, removed), round(honesty, 2), round(calls)])
    return text_table(["column, % of the noise removed", "seeds", *case.SEEN, "error / sd", "calls"], rows)


def main() -> None:
    print(reactor(), end="\n\n", flush=True)
    print(column())


if __name__ == "__main__":
    main()
