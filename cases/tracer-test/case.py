"""The tutorial: an untidy export of a simulated tracer test, and a model that lacks the detector's lag.

The curve comes from the transfer function and not from pdegrey. `python case.py` writes `data.csv` again.
"""

from pathlib import Path

import numpy as np

NEXT = "pdegrey inspect data.csv"

LENGTH, VELOCITY, DISPERSION, LAG, SIGMA = 20.0, 0.16, 0.04, 18.0, 0.02
FEED, PULSE, INTERVAL, SAMPLES = 10.0, 30.0, 2.0, 160


def signal() -> np.ndarray:
    """A closed vessel and a first-order detector. The period of the transform is far longer than the tail."""
    count = 1024
    s = 2j * np.pi * np.fft.rfftfreq(count, INTERVAL) + 1e-9
    peclet = VELOCITY * LENGTH / DISPERSION
    a = np.sqrt(1 + 4 * s * DISPERSION / VELOCITY**2)
    bed = 4 * a * np.exp(peclet * (1 - a) / 2) / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * peclet))
    return np.fft.irfft(-FEED * np.expm1(-s * PULSE) / s * bed / (1 + LAG * s), count)[:SAMPLES] / INTERVAL


def export() -> str:
    readings = signal() + SIGMA * np.random.default_rng(1).standard_normal(SAMPLES)
    cells = [f"{reading:.3f}" for reading in readings]
    cells[41], cells[97] = "", "n/a"
    rows = [f"{k * INTERVAL:.1f};{cell};{21.5 + k / 400:.1f}".replace(".", ",") for k, cell in enumerate(cells)]
    rows.insert(120, "# waste bottle changed")
    head = ["Conductivity logger export (simulated)", "Sample;NaCl pulse", "", "Time;Conductivity;Temperature"]
    return "\n".join([*head, "s;mS/cm;degC", *rows, ""])


if __name__ == "__main__":
    Path(__file__).with_name("data.csv").write_text(export())
