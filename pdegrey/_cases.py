"""The reference cases, one folder each under `cases/`.

A folder holds `case.py` and any number of `*.toml` and `*.csv` files, which are copied as they are. In `case.py`, the
first line of the docstring is the summary, and these names may be defined:

    data()   the columns of `data.csv`; not called when that file is stored in the folder
    files()  further CSV files, as {file name: columns}
    NEXT     the command to try next, from inside the written folder
    run()    text that sets our figures beside those of the source
"""

import ast
import importlib.util
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType

from pdegrey._errors import InputError, suggest
from pdegrey._files import check_target, write_atomic
from pdegrey.report.text import csv_text


@dataclass(frozen=True)
class Case:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def summary(self) -> str:
        # Parsed and not imported, so that listing the cases loads no numerical library.
        source = (self.folder / "case.py").read_text(encoding="utf-8")
        return (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]

    @cached_property
    def module(self) -> ModuleType:
        name = f"pdegrey_case_{self.name.replace('-', '_')}"
        spec = importlib.util.spec_from_file_location(name, self.folder / "case.py")
        assert spec is not None and spec.loader is not None
        module = importlib.util.module_from_spec(spec)
        # Dataclasses and pickle look a module up by its name.
        sys.modules[name] = module
        spec.loader.exec_module(module)
        return module

    def contents(self) -> dict[str, bytes]:
        """Every file of the case, by name."""
        stored = [*sorted(self.folder.glob("*.toml")), *sorted(self.folder.glob("*.csv"))]
        contents = {path.name: path.read_bytes() for path in stored}
        if "data.csv" not in contents and hasattr(self.module, "data"):
            contents["data.csv"] = csv_text(self.module.data()).encode()
        if hasattr(self.module, "files"):
            contents |= {name: csv_text(columns).encode() for name, columns in self.module.files().items()}
        return contents

    def write(self, folder: Path, *, force: bool = False) -> list[Path]:
        """Write the files into `folder`. If one would replace something different, none is written unless forced."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Name another folder.") from None
        targets = {folder / name: content for name, content in self.contents().items()}
        changed = {path: content for path, content in targets.items() if not _holds(path, content)}
        taken = [path.name for path in changed if path.exists()]
        if taken and not force:
            raise InputError(
                f"{folder} already holds a different {', '.join(taken)}. Name another folder, or add --force."
            )
        for path in changed:
            check_target(path)
        for path, content in changed.items():
            write_atomic(path, content)
        return list(targets)


def all_cases() -> dict[str, Case]:
    package = Path(__file__).resolve().parent
    shipped = package / "_case_files"
    # An editable install keeps the cases beside the package.
    root = shipped if shipped.is_dir() else package.parent / "cases"
    return {path.parent.name: Case(path.parent) for path in sorted(root.glob("*/case.py"))}


def find_case(name: str) -> Case:
    cases = all_cases()
    if name not in cases:
        raise InputError(f"There is no example called {name!r}. {suggest(name, cases)}")
    return cases[name]


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and path.read_bytes() == content
    except OSError:
        return False
