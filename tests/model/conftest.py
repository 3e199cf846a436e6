import copy

import numpy as np
import pytest

from pdegrey import Model

COLUMN = {
    "domain": {"x": [0, 1]},
    "parameters": {"D": {"guess": 0.1, "min": 0}, "v": 2},
    "fields": {"c": {"equation": "c_t = D * c_xx - v * c_x", "initial": 0, "left": "c = 1", "right": "c_x = 0"}},
    "outputs": {"outlet": "c(1)"},
}


@pytest.fixture(scope="session")
def column():
    """A dispersion model with some keys changed. `fields__c__left=None` removes [fields.c] left."""

    def build(**changes):
        keys = copy.deepcopy(COLUMN)
        for path, value in changes.items():
            *tables, key = path.split("__")
            table = keys
            for name in tables:
                table = table.setdefault(name, {})
            table[key] = value
        return Model(**keys)

    return build


@pytest.fixture(scope="session")
def call():
    """Run one part of a compiled kernel through its C interface, on local[row, point]."""
    import ctypes

    def run(program, which, local, uniform, rows):
        local, uniform = np.ascontiguousarray(local, dtype=float), np.ascontiguousarray(uniform, dtype=float)
        uniform = np.append(uniform, np.zeros(2 * len(program.fields)))
        count = local.shape[1]
        out = np.full((rows + 1, count), np.nan)
        kernel = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 6)(program.kernel.address)
        kernel(which, *(array.ctypes.data for array in (local, uniform, out)), count, count)
        assert np.isnan(out[rows]).all(), "the kernel wrote more rows than it declares"
        return out[:rows]

    return run
