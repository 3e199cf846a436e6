"""A contract for import-linter: the rules of docs/architecture.md that its own contracts cannot state."""

import ast
from pathlib import Path

from importlinter import Contract, ContractCheck, fields, output

ROOT = Path(__file__).resolve().parents[1]
# Private by their names, but they are other libraries' interfaces.
FOREIGN = {"_replace", "_asdict", "_exit", "_rebuild", "_reduce", "_ipython_display_"}


class Packages(Contract):
    most_modules = fields.IntegerField()

    def check(self, graph, verbose):
        found = breaches(ROOT / "pdegrey", ROOT / "tests", self.most_modules)
        return ContractCheck(kept=not found, metadata={"breaches": found})

    def render_broken_contract(self, check):
        for breach in check.metadata["breaches"]:
            output.print_error(breach, bold=False)


def breaches(source, tests, most_modules):
    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in sorted(source.rglob("*.py"))}
    found = []
    for folder in sorted({path.parent for path in trees}):
        own = {path: tree for path, tree in trees.items() if path.parent == folder}
        if len(own) > most_modules:
            found.append(f"{folder} holds {len(own)} modules. Split it.")
        # A folder may use what the packages around it define, but not what lies beside it or in it.
        around = (tree for path, tree in trees.items() if path.parent in (folder, *folder.parents))
        known = FOREIGN.union(*map(_defined, around))
        for path, tree in own.items():
            found += _reaching_imports(path, tree, source.parent) + _foreign_attributes(path, tree, known)
    for folder in sorted({path.parent for path in tests.rglob("test_*.py")}):
        if not (source / folder.relative_to(tests)).is_dir():
            found.append(f"{folder} mirrors no package.")
    return found


def _is_private(name):
    return name.startswith("_") and not name.startswith("__")


def _reaching_imports(path, tree, root):
    found = []
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for parts in [(prefix + alias.name).split(".") for alias in node.names]:
            owners = [root.joinpath(*parts[:k]) for k, part in enumerate(parts) if _is_private(part)]
            if parts[0] == "pdegrey" and not set(owners) <= set(path.parents):
                found.append(f"{path}:{node.lineno} imports {'.'.join(parts)}. Use what its package exports.")
    return found


def _defined(tree):
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            names.add(node.target.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            names.add(node.attr)
    return names


def _foreign_attributes(path, tree, known):
    return [
        f"{path}:{node.lineno} reads {ast.unparse(node)}, which is private to another package."
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and _is_private(node.attr)
        and node.attr not in known
        and ast.unparse(node.value) not in ("self", "cls", "super()")  # a subclass may use what it inherits
    ]
