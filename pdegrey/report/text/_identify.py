"""The printed form of an identified black-box model."""

from collections.abc import Iterable

from pdegrey.estimation.blackbox import KIND_NAMES, Channel, IdentifyResult, Score
from pdegrey.report.text._numbers import rounded
from pdegrey.report.text._tables import printable, text_table


def identify_summary(result: IdentifyResult) -> str:
    clock = result.model.clock
    parts = [f"Black-box model, {f'step {clock.step:.6g}' if clock.timed else 'time counted in rows'}"]
    for name, output in result.model.outputs.items():
        channels = [[source, *_channel_cells(channel)] for source, channel in result.channels[name].items()]
        scores = {"training": result.training[name], "validation": result.validation[name]}
        parts += [
            f"{printable(name)}: {'quadratic' if output.wiener.quadratic else 'linear'} map\n"
            + text_table(["input", "poles", "time constants", "periods", "delay", "gain", "gain turns at"], channels),
            _score_table(scores),
            _baseline_table(result, name),
        ]
    parts.append(
        f"Validation: {printable(result.validation_source)}. PPE is the per cent of the variance left unexplained,\n"
        "one sample ahead (p-step) and in a free run (infinite). Gains are at the inputs' means.\n"
        "The model's forecasts from samples draw on whichever simpler forecast has done best of late."
    )
    return "\n\n".join(parts)


def _channel_cells(channel: Channel) -> list[object]:
    if not channel.poles:
        return [0, "no effect found", None, None, None, None]
    return [
        len(channel.poles),
        _listed(channel.time_constants),
        _listed(channel.periods),
        rounded(channel.delay, 4),
        rounded(channel.gain),
        rounded(channel.turning_point, 4),
    ]


def _score_table(scores: dict[str, Score]) -> str:
    fields = {"PPE p-step": "ppe_step", "PPE infinite": "ppe_infinite", "RMSE infinite": "rmse_infinite"}
    if any(score.pee_corrected is not None for score in scores.values()):
        fields |= {"PEE corrected": "pee_corrected", "PEE infinite": "pee_infinite"}
    rows = [
        [label, score.samples, *(rounded(getattr(score, field)) for field in fields.values()), _whiteness(score)]
        for label, score in scores.items()
    ]
    return text_table(["", "samples", *fields, "p-step errors"], rows)


def _baseline_table(result: IdentifyResult, name: str) -> str:
    header, rows = baseline_rows(result, name)
    return text_table(header, [[label, *map(rounded, errors)] for label, errors in rows.items()])


def baseline_rows(result: IdentifyResult, name: str) -> tuple[list[str], dict[str, list[float | None]]]:
    """A header, and the validation errors of the model and of its rivals under their labels."""
    ahead = {f"{result.horizon} ahead": "rmse_ahead"} if result.horizon else {}
    fields = {"p-step": "rmse_step", **ahead, "infinite": "rmse_infinite"}
    scores = {"this model": result.validation[name]} | {
        KIND_NAMES[kind] + " (gives the free run)" * (kind == result.chosen.get(name)): score
        for kind, score in result.baselines.get(name, {}).items()
    }
    rows = {label: [getattr(score, field) for field in fields.values()] for label, score in scores.items()}
    return ["RMSE in validation", *fields], rows


def _whiteness(score: Score) -> str | None:
    if score.whiteness is None:
        return None
    if score.whiteness < 0.01:
        return "correlated (p < 0.01)"
    return f"white (p = {score.whiteness:.2f})"


def _listed(values: Iterable[float]) -> str | None:
    return ", ".join(f"{rounded(value):g}" for value in values) or None
