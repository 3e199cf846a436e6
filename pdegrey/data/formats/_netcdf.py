"""Classic netCDF files, among them AIA/ANDI chromatograms (ASTM E1947 and E2077) -> grids, one for each dimension."""

import io
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey.data._body import Grid
from pdegrey.data._cells import quoted
from pdegrey.data.formats._memory import MAX_MATRIX_COLUMNS, grid_of

# ANDI's variables that make a curve: the name and the place that each gets in the table.
_CURVE = {
    "raw_data_retention": (0, "time"),
    "scan_acquisition_time": (0, "time"),
    "ordinate_values": (1, "ordinate_values"),
    "total_intensity": (1, "total_intensity"),
}


def read_netcdf(raw: bytes, source: str) -> list[Grid]:
    from scipy.io import netcdf_file

    try:
        with warnings.catch_warnings(), netcdf_file(io.BytesIO(raw), mmap=False, maskandscale=True) as file:
            warnings.simplefilter("ignore")
            tables = _by_dimension(file)
    except Exception as error:
        raise InputError(f"{source} cannot be read as netCDF ({quoted(str(error))}). Export it again.") from None
    if not tables:
        raise InputError(f"{source} has no variable with a series of numbers.")
    # The curve comes first, before the lists of peaks and of masses.
    ordered = sorted(tables.items(), key=lambda item: not any(name in _CURVE for name, _, _ in item[1]))
    grids = []
    for dimension, columns in ordered:
        units = {index: unit for index, (_, _, unit) in enumerate(columns) if unit}
        grids.append(grid_of([(name, values) for name, values, _ in columns], source, "netCDF", dimension, units))
    return grids


def _by_dimension(file: Any) -> dict[str, list[tuple[str, Any, str]]]:
    tables: dict[str, list[tuple[str, Any, str]]] = defaultdict(list)
    variables = file.variables
    for name in sorted(variables, key=lambda name: _CURVE.get(name, (2 * (name not in file.dimensions), ""))[0]):
        variable = variables[name]
        if variable.typecode() == "c" or not 1 <= len(variable.shape) <= 2 or not variable.shape[0]:
            continue
        values, unit = variable[:], _text(getattr(variable, "units", ""))
        table = tables[variable.dimensions[0]]
        if name == "ordinate_values":
            unit = _text(getattr(file, "detector_unit", ""))
            if "raw_data_retention" not in variables and _scalar(file, "actual_sampling_interval") > 0:
                steps = np.arange(len(values)) * _scalar(file, "actual_sampling_interval")
                times = _scalar(file, "actual_delay_time") + steps
                table.append(("time", times, _text(getattr(file, "retention_unit", "")) or "seconds"))
        if values.ndim == 1:
            table.append((_CURVE.get(name, (0, name))[1], values, unit))
        elif values.shape[1] <= MAX_MATRIX_COLUMNS:
            table += [(f"{name}_{number}", column, unit) for number, column in enumerate(values.T, start=1)]
    return {dimension: table for dimension, table in tables.items() if table}


def _scalar(file: Any, name: str) -> float:
    """ANDI's numbers are single precision: 0.4 is meant, not 0.4000000059. It writes -9999 for one it lacks."""
    value = float(str(np.ravel(file.variables[name].data)[0])) if name in file.variables else 0.0
    return 0.0 if value == -9999 else value


def _text(value: Any) -> str:
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip("\0 ")
