"""`pdegrey reconcile`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Annotated, Any

from typer import Argument, Option

from pdegrey._errors import ComputationError, InputError
from pdegrey._files import strict_json
from pdegrey.cli._options import (
    AsJson,
    Degree,
    Elements,
    Entries,
    Method,
    ModelFile,
    Nodes,
    Out,
    Report,
    Settings,
    TimeLimit,
    parse_settings,
)
from pdegrey.cli._reporting import check_targets, report_to
from pdegrey.cli._simulator import (
    Reuse,
    Sigmas,
    SimulatorTimeout,
    States,
    SurrogateDegree,
    check_simulator,
    load_subject,
    surrogate_options,
)
from pdegrey.cli._terminal import deliver, warn
from pdegrey.estimation.reconcile import LAG, SOLVER, WINDOW
from pdegrey.report.text import csv_row, csv_text


def reconcile(
    model: ModelFile,
    data: Annotated[str, Argument(metavar="DATA", help="The measurements, or - to stream them from standard input.")],
    solver: Annotated[str, Option(metavar="NAME", help=SOLVER.help)] = SOLVER.default,
    window: Annotated[int | None, Option(metavar="H", help=WINDOW.help)] = None,
    lag: Annotated[int, Option(metavar="K", help=LAG.help)] = LAG.default,
    constraint: Annotated[Entries, Option(metavar="RELATION", help="Such as 'A + B = 1' or 'T <= 5'.")] = None,
    drift: Annotated[Entries, Option(metavar="NAME", help="Estimate an offset of this sensor or input.")] = None,
    show: Annotated[
        Entries, Option(metavar="NAME", help="Also report this state or expression, or with 'states' all states.")
    ] = None,
    static: Annotated[Entries, Option(metavar="EQUATION", help="For hybrid: an equation of the static model.")] = None,
    sigma: Sigmas = None,
    state: States = None,
    surrogate_degree: SurrogateDegree = None,
    reuse: Reuse = True,
    simulator_timeout: SimulatorTimeout = None,
    settings: Settings = None,
    method: Method = "auto",
    nodes: Nodes = None,
    elements: Elements = None,
    degree: Degree = None,
    as_json: AsJson = False,
    out: Out = None,
    report: Report = None,
    time_limit: TimeLimit = None,
) -> None:
    """Make measurements consistent with a model, as CSV. They may be noisy, gappy or faulty."""
    from pdegrey import _progress
    from pdegrey.discretize import choose_discretizer
    from pdegrey.estimation.reconcile import reconcile as reconcile_record
    from pdegrey.model import Model, as_checked
    from pdegrey.report.text import reconciliation_summary

    if report and data == "-" and not as_json:
        raise InputError("--report needs the whole record, and a stream keeps none. Give the data as a file.")
    options: dict[str, Any] = {"solver": solver, "window": window, "lag": lag, "values": parse_settings(settings)}
    options |= {"constraints": constraint, "drift": drift, "static": static, "show": show}
    options["discretization"] = choose_discretizer(method, nodes, elements, degree)
    options["sigma"] = parse_settings(sigma, "--sigma", "T=0.05")
    options["surrogate"] = surrogate_options(surrogate_degree, reuse, simulator_timeout)
    with _progress.time_limit(time_limit):
        loaded, options["values"] = load_subject(model, state, options["values"])
        protected = [model, data, *(as_checked(loaded).files if isinstance(loaded, Model) else [])]
        check_targets({"--out": out, "--report": report}, protected)
        if data == "-" and not as_json:
            _stream(model, loaded, options, out)
            return
        result = reconcile_record(loaded, data, **options)
    deliver(strict_json(result.to_dict()) if as_json else csv_text(result.columns), out, protected)
    warn(result.warnings)
    if not as_json:
        print(reconciliation_summary(result, with_warnings=False), file=sys.stderr)
    report_to(report, result, [model, data, loaded])
    check_simulator(result.simulator_use)


def _stream(model: Path, loaded: Any, options: dict[str, Any], out: Path | None) -> None:
    from pdegrey._progress import check_time
    from pdegrey.data import read_rows
    from pdegrey.estimation.reconcile import Reconciler, alarms, name_columns, stream_layout

    reconciler = Reconciler(loaded, **options)
    layout = stream_layout(reconciler)
    rows = read_rows(sys.stdin, layout)
    name_columns(reconciler, [*rows.outputs, *(entry.name for entry in layout.inputs)])
    varying = [output.name for output in layout.outputs if isinstance(output.sigma, str)]
    count, given = 0, set[str]()
    with ExitStack() as stack:
        target = stack.enter_context(_open(out)) if out else sys.stdout

        def write(cells: Any) -> None:
            target.write(csv_row(cells))
            target.flush()

        write(reconciler.columns)
        try:
            for row in rows:
                check_time()
                sigmas = {name: row.sigmas[name] for name in varying if row.sigmas.get(name, 0) > 0}
                before, count = reconciler.failures, count + 1
                estimate = reconciler.step(row.time, row.outputs | row.inputs, sigmas=sigmas, positions=row.positions)
                if estimate is not None:
                    write(estimate.values())
                if reconciler.simulator_use and reconciler.simulator_use.stopped:
                    raise ComputationError(reconciler.simulator_use.stopped)
                if reconciler.failures and not before:
                    warn([f"The model failed at line {row.line}. Its row is flagged, and the stream goes on."])
                if news := [alarm for alarm in alarms(reconciler) if alarm not in given]:
                    warn(news)
                    given.update(news)
        except (InputError, ComputationError):
            # The rows before a bad line are still owed.
            for estimate in reconciler.finish():
                write(estimate.values())
            raise
        for estimate in reconciler.finish():
            write(estimate.values())
    # The interval that numbers a flowsheet's rows is not the user's.
    notes = [note for note in rows.notes if reconciler.solver != "steady" or "[data] interval" not in note]
    warn([*notes, *(warning for warning in reconciler.warnings if warning not in given)])
    if reconciler.simulator_use:
        print(reconciler.simulator_use, file=sys.stderr)
    if count and reconciler.failures == count:
        raise ComputationError(f"{model} could not be solved at any sample. Check its initial values and its inputs.")


def _open(path: Path) -> IO[str]:
    """Not written atomically, as a stream's rows are wanted while it runs."""
    try:
        return path.open("w", encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
