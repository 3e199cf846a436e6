"""`pdegrey example`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from pdegrey._errors import InputError


def example(
    name: Annotated[str | None, typer.Argument(help="The case. Leave it out to list them all.")] = None,
    folder: Annotated[Path | None, typer.Argument(help="Where to write its files. Default: NAME.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite files that differ.")] = False,
    run: Annotated[bool, typer.Option("--run", help="Also run the study and print its figures.")] = False,
) -> None:
    """List the simulated reference cases, or write one's files."""
    from pdegrey._cases import all_cases, find_case
    from pdegrey.report.text import printable, text_table

    if name is None:
        if run:
            raise InputError("--run needs the name of a case. `pdegrey example` lists them.")
        print(text_table(["case", "what it shows"], [[case.name, case.summary] for case in all_cases().values()]))
        return
    case = find_case(name)
    if run and not hasattr(case.module, "run"):
        raise InputError(f"The case {name} has no study to run. Leave out --run to write its files.")
    folder = folder or Path(name)
    for path in case.write(folder, force=force):
        print(f"Wrote {printable(path)}")
    if hasattr(case.module, "NEXT"):
        print(f"Try next:\n  cd {printable(_quoted(str(folder)))}\n  {case.module.NEXT}")
    if run:
        print(f"\n{case.module.run()}")


def _quoted(word: str) -> str:
    # cmd.exe knows double quotes only, and no file's name holds one there.
    return shlex.quote(word) if os.name != "nt" else f'"{word}"'
