"""One invented curve, lines that hold it in any layout, and the curve that the reader gets back."""

import datetime

from pdegrey.data import load_experiment
from pdegrey.model.language._data_keys import data_layout, input_column, output_column

T, Y = [0, 30, 60, 90, 120], [8, 4.5, 2.25, 1.5, 0.75]
CURVE = list(zip(T, Y, strict=True))
NOON = datetime.datetime(2031, 5, 14, 12)


def rows(pattern, times=T, values=Y):
    """A line for each sample: {n} counts from 1, {t} is seconds, {d} the timestamp, {y} the value and {z} another."""
    samples = enumerate(zip(times, values, strict=True), start=1)
    return "".join(
        pattern.format(n=n, t=t, y=y, z=50 + n % 2, d=NOON + datetime.timedelta(seconds=t), half=t / 2 + 1) + "\n"
        for n, (t, y) in samples
    )


def layout(data=None, inputs=None, **outputs):
    columns = tuple(output_column(name, entry) for name, entry in outputs.items())
    return data_layout(data or {}, columns, tuple(input_column(*item) for item in (inputs or {}).items()))


def pairs(series):
    return list(zip(series.times.tolist(), series.values.tolist(), strict=True))


def curve(source, column=None, data=None, **keys):
    return pairs(load_experiment(source, layout(data, y={"column": column, **keys})).outputs["y"])
