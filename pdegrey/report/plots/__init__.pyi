from ._budget import budget_panels as budget_panels
from ._curves import cross_panels as cross_panels, output_panels as output_panels
from ._design import design_figure as design_figure, design_panels as design_panels
from ._figures import (
    COLOURS as COLOURS,
    INK as INK,
    Panel as Panel,
    as_data_url as as_data_url,
    detached as detached,
    draw_line as draw_line,
    draw_points as draw_points,
    label as label,
    shown as shown,
)
from ._fit import (
    FIT_PARTS as FIT_PARTS,
    fit_figure as fit_figure,
    simulated_solution_panels as simulated_solution_panels,
    simulation_figure as simulation_figure,
)
from ._identify import identify_figure as identify_figure
from ._reconcile import reconciliation_figure as reconciliation_figure
from ._solution import draw_solution as draw_solution
from ._steady import steady_figure as steady_figure
