"""Compile CellML models to native code, and simulate them.

    import cellmlc

    model = cellmlc.load("cell.cellml")
    result = model.run(1000, set={"g_Kr": 0.05}, measure=["apd90(V)"])
    result.time, result["membrane.V"], result.measures["apd90(V)"]

Keywords are the flags of the `cellmlc` command, with underscores.
"""

from ._diagnostics import Diagnostic, Report
from ._errors import (
    CellmlcWarning,
    Error,
    ExecutorError,
    FileError,
    InternalError,
    MissingPackageError,
    ModelError,
    SolverError,
    UnknownColumnError,
    UsageError,
    WrongTypeError,
)
from ._fit import Dataset, FitResult, Objective
from ._info import Info, Variable
from ._inputs import Grid, Pulses
from ._model import Library, Model, check, load
from ._native import VERSION as _VERSION
from ._results import Discrepancy, Result, Settled, SweepResult
from ._sedml import SedmlFile, SedmlResult, load_sedml
from ._simulation import Course, Simulation
from ._state import State
from ._table import Table

__version__: str = _VERSION

__all__ = [
    "CellmlcWarning",
    "Course",
    "Dataset",
    "Diagnostic",
    "Discrepancy",
    "Error",
    "ExecutorError",
    "FileError",
    "FitResult",
    "Grid",
    "Info",
    "InternalError",
    "Library",
    "MissingPackageError",
    "Model",
    "ModelError",
    "Objective",
    "Pulses",
    "Report",
    "Result",
    "SedmlFile",
    "SedmlResult",
    "Settled",
    "Simulation",
    "SolverError",
    "State",
    "SweepResult",
    "Table",
    "UnknownColumnError",
    "UsageError",
    "Variable",
    "WrongTypeError",
    "check",
    "load",
    "load_sedml",
]

# Tracebacks and pickles then have the public names, which stay when the private modules move.
for _name in __all__:
    globals()[_name].__module__ = __name__
del _name
