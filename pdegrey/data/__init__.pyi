from ._contents import read_table as read_table, read_tables as read_tables
from ._decode import read_bytes as read_bytes, read_text as read_text
from ._experiment import as_one_table as as_one_table, load_experiment as load_experiment
from ._records import (
    ColumnKey as ColumnKey,
    DataLayout as DataLayout,
    Experiment as Experiment,
    InputColumn as InputColumn,
    Origin as Origin,
    OutputColumn as OutputColumn,
    ReadOptions as ReadOptions,
    Series as Series,
)
from ._selection import select_columns as select_columns
from ._stream import read_rows as read_rows
from ._summary import summarize as summarize
from ._table import Table as Table
from ._time_column import find_time as find_time
