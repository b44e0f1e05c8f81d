"""What a run returns: names, units, bounds, axes and meshes. Nothing here fits anything.

Results are kept as they came (`values`). With what the user has said of them (`declarations`),
they make a `ResultTable`: one regular array for each output, with NaN where a run has no value.
"""

from .declarations import Declarations, read_declarations
from .layout import Layout, Output
from .meshes import Mesh
from .run_set import RunSet
from .table import ResultTable, tabulate
from .values import OutputError, Record, RunResult, Value, read_result

__all__ = [
    "Declarations",
    "Layout",
    "Mesh",
    "Output",
    "OutputError",
    "Record",
    "ResultTable",
    "RunResult",
    "RunSet",
    "Value",
    "read_declarations",
    "read_result",
    "tabulate",
]
