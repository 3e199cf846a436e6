"""The files that a command writes beside its result: checking them all, and `--report`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from pdegrey._errors import InputError
from pdegrey._files import check_target


def check_targets(targets: Mapping[str, Path | None], inputs: Sequence[object]) -> None:
    """Refuse, before the work starts, files that cannot be written or that two options name."""
    options: dict[str, str] = {}
    for option, target in targets.items():
        if target is not None:
            check_target(target, inputs)
            if (other := options.setdefault(os.path.realpath(target), option)) != option:
                raise InputError(f"{other} and {option} both name {target}. Give each its own file.")


def report_to(path: Path | None, result: object, inputs: Sequence[object]) -> None:
    if path is not None:
        from pdegrey.estimation.results import FitResult, assessment_of
        from pdegrey.report.html import write_report

        write_report(result, path, inputs, assessment_of(result) if isinstance(result, FitResult) else None)
