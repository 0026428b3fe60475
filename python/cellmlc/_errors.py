"""Exceptions and warnings."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import _native
    from ._diagnostics import Diagnostic
    from ._results import Result


class Error(Exception):
    """The base of all of this package's exceptions.

    Attributes:
        diagnostics: The messages as data. Empty where only Python's side was at fault.
    """

    diagnostics: Sequence[Diagnostic] = ()


class ModelError(Error):
    """The model, or one of its files, is at fault."""


class UsageError(Error, ValueError):
    """A name, a value or a keyword does not fit the model, or the other keywords."""


class WrongTypeError(UsageError, TypeError):
    """A keyword was given the wrong kind of value."""


class UnknownColumnError(UsageError, KeyError):
    """A table has no column of that name."""

    # A KeyError would put its message in quotes.
    __str__ = Exception.__str__


class SolverError(Error):
    """The equations could not be followed any further.

    Attributes:
        time: The model's time at which that happened.
        partial: The rows of `Model.run` up to there, or None if it failed before the first.
    """

    time: float | None = None
    partial: Result | None = None


class FileError(Error, OSError):
    """A table or a saved state could not be read, or results could not be written."""


class ExecutorError(Error):
    """An executor failed to do a sweep's runs. Its own exception is the `__cause__`."""


class MissingPackageError(Error, ImportError):
    """An optional package is needed, and is not installed."""


class InternalError(Error):
    """A fault in cellmlc itself. Please report it."""


class CellmlcWarning(UserWarning):
    """A result is in doubt, or rests on an assumption."""


def from_native(
    class_name: str,
    text: str,
    diagnostics: list[_native.Diagnostic],
    time: float | None,
    partial: _native.Outcome | None,
) -> Error:
    """The exception for an error of the engine."""
    # These modules raise exceptions themselves, so they import this one.
    from . import _diagnostics, _results

    error: Error = globals()[class_name](text)
    error.diagnostics = _diagnostics.from_native(diagnostics)
    if isinstance(error, SolverError):
        error.time = time
        error.partial = None if partial is None else _results.Result(partial)
    return error


def warn_caller(lines: Iterable[str]) -> None:
    """Gives warnings at the line that called the function which calls this one."""
    for line in lines:
        warnings.warn(line, CellmlcWarning, stacklevel=3)


def optional_module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as cause:
        package = name.partition(".")[0]
        raise MissingPackageError(f"this needs {package}: `pip install {package}`") from cause
