from ._batch import batch_summary as batch_summary, minima_table as minima_table
from ._design import design_basis as design_basis, design_summary as design_summary, design_tables as design_tables
from ._fit import (
    budget_rows as budget_rows,
    caveats as caveats,
    estimate_rows as estimate_rows,
    fit_summary as fit_summary,
    headline as headline,
    likelihood_lines as likelihood_lines,
    output_rows as output_rows,
)
from ._identify import baseline_rows as baseline_rows, identify_summary as identify_summary
from ._numbers import chance as chance, to_precision as to_precision
from ._order import order_summary as order_summary
from ._reconcile import (
    global_test_line as global_test_line,
    reconciliation_summary as reconciliation_summary,
    stream_table as stream_table,
)
from ._steady import steady_summary as steady_summary
from ._tables import (
    Rows as Rows,
    csv_row as csv_row,
    csv_text as csv_text,
    filled_columns as filled_columns,
    printable as printable,
    text_table as text_table,
)
from ._validation import (
    COMPARISON_KEY as COMPARISON_KEY,
    cross_rows as cross_rows,
    error_figures as error_figures,
    validation_summary as validation_summary,
)
