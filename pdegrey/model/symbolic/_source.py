"""SymPy expressions -> Python statements. Only numbers and generated names are written, never a user's text."""

from collections import Counter
from collections.abc import Mapping, Sequence

import sympy

from pdegrey.model.symbolic._algebra import Expr, holds
from pdegrey.model.symbolic._safeguards import with_shared_powers, without_overflow

# Python's compiler recurses once for each operator of a chain.
_LONGEST_CHAIN = 50


class Block:
    """Statements that compute `rows`, each shared subexpression once.

    What does not depend on the symbols in `varying` goes to `before`, so that a loop needs to run only `inside`.
    `reads` gives the code for each symbol, and `results` is the code for each row.
    """

    def __init__(
        self, rows: Sequence[Expr], reads: Mapping[Expr, str], varying: frozenset[Expr] = frozenset(), prefix: str = "v"
    ) -> None:
        self.before: list[str] = []
        self.inside: list[str] = []
        self._reads, self._varying, self._prefix = reads, varying, prefix
        self._names: dict[Expr, str] = {}
        self._uses: Counter[Expr] = Counter()
        rows = [with_shared_powers(without_overflow(row)) for row in rows]
        for row in rows:
            self._count(row)
        self.results = [self._code(row, bool(varying)) for row in rows]

    def _count(self, node: Expr) -> None:
        self._uses[node] += 1
        if self._uses[node] == 1:
            for argument in node.args:
                self._count(argument)

    def _code(self, node: Expr, in_loop: bool) -> str:
        if node.is_Number:
            return f"({float(node)!r})" if node.is_negative else repr(float(node))
        if node in self._names:
            return self._names[node]
        varies = holds(node, self._varying)
        code = self._reads[node] if node.is_Symbol else self._operation(node, varies)
        if self._uses[node] == 1 and not node.is_Symbol and varies == in_loop:
            return code
        name = self._names[node] = f"{self._prefix}{len(self._names)}"
        (self.inside if varies else self.before).append(f"{name} = {code}")
        return name

    def _operation(self, node: Expr, varies: bool) -> str:
        if node.is_Function:
            return f"{node.func.__name__}({', '.join(self._code(argument, varies) for argument in node.args)})"
        if node.is_Pow:
            code = self._power(node, varies)
            return f"(1.0 / {code})" if node.exp.is_negative else code
        parts = list(node.args)
        fixed = [part for part in parts if not holds(part, self._varying)]
        if varies and len(fixed) > 1:
            parts = [node.func(*fixed), *(part for part in parts if part not in fixed)]
        if node.is_Add:
            return _chain(" + ", [self._code(part, varies) for part in parts])
        # A fixed divisor is inverted before the loop; any other is divided by.
        below = [p for p in parts if p.is_Pow and p.exp.is_negative and holds(p, self._varying) == varies]
        above = [self._code(part, varies) for part in parts if part not in below and part is not sympy.S.NegativeOne]
        code = ("-" if parts[0] is sympy.S.NegativeOne else "") + _chain(" * ", above or ["1.0"])
        return f"({' / '.join([code, *(self._power(part, varies) for part in below)])})"

    def _power(self, node: Expr, varies: bool) -> str:
        base, exponent = self._code(node.base, varies), abs(int(node.exp))
        return base if exponent == 1 else f"({base} ** {exponent})"


def _chain(operator: str, parts: list[str]) -> str:
    if len(parts) > _LONGEST_CHAIN:
        starts = range(0, len(parts), _LONGEST_CHAIN)
        return _chain(operator, [_chain(operator, parts[start : start + _LONGEST_CHAIN]) for start in starts])
    return f"({operator.join(parts)})" if len(parts) > 1 else parts[0]
