"""The printed form of an identified black-box model."""

from collections.abc import Iterable

from pdegrey.estimation.blackbox import Channel, IdentifyResult, Score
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
        ]
    parts.append(
        f"Validation: {printable(result.validation_source)}. PPE is the per cent of the variance left unexplained,\n"
        "one sample ahead (p-step) and in a free run (infinite). Gains are at the inputs' means."
    )
    return "\n\n".join(parts)


def _channel_cells(channel: Channel) -> list[object]:
    if not channel.poles:
        return [0, "no effect found", None, None, None, None]
    return [
        len(channel.poles),
        _listed(channel.time_constants),
        _listed(channel.periods),
        _rounded(channel.delay, 4),
        _rounded(channel.gain),
        _rounded(channel.turning_point, 4),
    ]


def _score_table(scores: dict[str, Score]) -> str:
    fields = {"PPE p-step": "ppe_step", "PPE infinite": "ppe_infinite", "RMSE infinite": "rmse_infinite"}
    if any(score.pee_corrected is not None for score in scores.values()):
        fields |= {"PEE corrected": "pee_corrected", "PEE infinite": "pee_infinite"}
    rows = [
        [label, score.samples, *(_rounded(getattr(score, field)) for field in fields.values()), _whiteness(score)]
        for label, score in scores.items()
    ]
    return text_table(["", "samples", *fields, "p-step errors"], rows)


def _whiteness(score: Score) -> str | None:
    if score.whiteness is None:
        return None
    if score.whiteness < 0.01:
        return "correlated (p < 0.01)"
    return f"white (p = {score.whiteness:.2f})"


def _listed(values: Iterable[float]) -> str | None:
    return ", ".join(f"{_rounded(value):g}" for value in values) or None


def _rounded(value: float | None, digits: int = 3) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")
