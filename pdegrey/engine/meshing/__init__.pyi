from ._errors import (
    add_ale_term as add_ale_term,
    measure_errors as measure_errors,
    measure_motion as measure_motion,
    measure_transport as measure_transport,
    significance as significance,
)
from ._remesh import (
    Adapter as Adapter,
    adapter as adapter,
    coarsen as coarsen,
    redistribute as redistribute,
    refine as refine,
)
from ._volumes import Grading as Grading, grading as grading, measure_bends as measure_bends, regrade as regrade
