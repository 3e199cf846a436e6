from ._delimited import read_delimited as read_delimited
from ._matlab import read_matlab as read_matlab
from ._memory import grid_of as grid_of, read_arrays as read_arrays
from ._netcdf import read_netcdf as read_netcdf
from ._parquet import read_parquet as read_parquet
from ._workbook import read_workbook as read_workbook
