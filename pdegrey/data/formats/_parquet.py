"""Parquet files -> a grid."""

import io

from pdegrey._errors import InputError
from pdegrey.data._body import Grid
from pdegrey.data._cells import quoted
from pdegrey.data._decode import MAX_DATA_BYTES, check_size
from pdegrey.data.formats._memory import grid_of

# What pandas calls an index that has no name.
_NAMELESS_INDEX = "__index_level_0__"


def read_parquet(raw: bytes, source: str) -> list[Grid]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{source} is a Parquet file, which needs PyArrow: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns, MAX_DATA_BYTES, f"{source}, unpacked,")
        # Without threads, so that worker processes can still be forked.
        table = file.read(use_threads=False)
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        named = []
        for name, column in zip(table.column_names, table.columns, strict=True):
            numeric = pyarrow.types.is_integer(column.type)
            if pyarrow.types.is_nested(column.type) or (name == _NAMELESS_INDEX and numeric):
                continue
            if pyarrow.types.is_dictionary(column.type):
                column = column.cast(column.type.value_type)
            named.append((name, column.to_numpy()))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{source} cannot be read as Parquet ({quoted(str(error))}). Export it again.") from None
    # pandas stores its index last, and shows it first.
    named.sort(key=lambda pair: pair[0] not in index)
    return [
        grid_of([("time" if name == _NAMELESS_INDEX else name, values) for name, values in named], source, "Parquet")
    ]
