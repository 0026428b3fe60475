"""The values that keywords take, and arrays and DataFrames in the form that the native module reads."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import CellmlcWarning, WrongTypeError

FilePath: TypeAlias = str | os.PathLike[str]
# A number in the model's units, or text: a time with a unit, or an expression.
Quantity: TypeAlias = float | str
Names: TypeAlias = str | Sequence[str]
Progress: TypeAlias = bool | Callable[[float, str], object]
Train: TypeAlias = Sequence[Quantity | None]
Steps: TypeAlias = Sequence[tuple[Quantity, Quantity]] | NDArray[Any]
Distribution: TypeAlias = tuple[Literal["uniform", "lognormal"], float, float]
# The name, the units, and packed numbers or texts.
Column: TypeAlias = tuple[str, str, bytes | list[str]]


class Pulses(NamedTuple):
    """A train of rectangular pulses for `pace`, with zero between them. A plain tuple will do too.

    Attributes:
        amplitude: In the units of the variable that is replaced.
        start: The time of the first pulse.
        duration: Of each pulse.
        period: The cycle length. 0 gives one pulse.
        pulses: How many there are. None for no end.
    """

    amplitude: Quantity
    start: Quantity
    duration: Quantity
    period: Quantity = 0
    pulses: Quantity | None = None


@dataclass(frozen=True)
class Grid:
    """Evenly spaced values for `grid`, exactly as the command line's FROM:TO:COUNT gives them.

    Attributes:
        first: The first value.
        last: The last value.
        count: How many there are, both ends included.
        log: Whether their logarithms are evenly spaced instead.
    """

    first: float
    last: float
    count: int
    log: bool = False


def even_grid(keyword: str, values: object) -> tuple[float, float, int, bool] | None:
    """None for values that are listed."""
    if isinstance(values, Grid):
        return values.first, values.last, values.count, values.log
    match values:
        case tuple([float(), int() | float(), int()] | [int(), float(), int()]):
            message = f"`{keyword}` takes {values} as three values; for a range, pass `cellmlc.Grid{values}`"
            warnings.warn(message, CellmlcWarning, stacklevel=3)
    return None


def _array(keyword: str, values: object) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise WrongTypeError(f"`{keyword}` cannot take an array with masked values")
    try:
        return np.asarray(list(values) if hasattr(values, "__next__") else values)  # type: ignore[call-overload]
    except (TypeError, ValueError) as cause:
        raise WrongTypeError(f"`{keyword}` takes arrays of one shape: {cause}") from None


def packed_numbers(keyword: str, values: ArrayLike) -> bytes:
    array = _array(keyword, values)
    # NumPy would also make floats of text, dates and complex numbers.
    is_real = array.dtype.kind in "fiub" or array.dtype == object and all(map(_is_number, array.flat))
    if array.ndim != 1 or not is_real:
        found = f"{type(values).__name__} with {array.ndim} dimension(s) of {array.dtype}"
        raise WrongTypeError(f"`{keyword}` takes a flat list or array of real numbers, not {found}")
    return array.astype(np.float64, copy=False).tobytes()


def _is_number(value: object) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, str | np.complexfloating)


def _column(keyword: str, name: object, values: Any, units: str = "") -> Column:
    array = _array(keyword, values)
    is_text = array.dtype.kind in "OUT" and array.ndim == 1 and any(isinstance(value, str) for value in array)
    content = [str(value) for value in array] if is_text else packed_numbers(keyword, array)
    return str(name), units, content


def table_columns(keyword: str, table: Any) -> list[Column]:
    """Of a mapping, a DataFrame, one of this package's tables, a structured array, or a list of dicts."""
    if hasattr(table, "_named_columns"):
        return [_column(keyword, name, values, units) for name, units, values in table._named_columns()]
    if hasattr(table, "items"):
        units = getattr(table, "attrs", {}).get("units", {})
        # An index with a name is a column like any other.
        levels = [name for name in getattr(getattr(table, "index", None), "names", []) if name is not None]
        if levels and getattr(table, "ndim", None) == 2:
            table = table.reset_index(levels, allow_duplicates=True)
        return [_column(keyword, name, values, units.get(name, "")) for name, values in table.items()]
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [_column(keyword, name, table[name]) for name in table.dtype.names]
    if isinstance(table, Sequence) and table and all(isinstance(row, Mapping) for row in table):
        if any(row.keys() != table[0].keys() for row in table):
            raise WrongTypeError(f"each row of `{keyword}` must have the same names")
        return [_column(keyword, name, [row[name] for row in table]) for name in table[0]]
    raise WrongTypeError(f"`{keyword}` takes a path, a DataFrame or a dict of columns, not {type(table).__name__}")


def table_list(keyword: str, tables: Any) -> list[Any]:
    """Of one table or several. A list of dicts is the rows of one."""
    is_several = isinstance(tables, list | tuple) and not any(isinstance(member, Mapping) for member in tables)
    return list(tables) if is_several else [tables]


def trace_columns(variable: str, trace: Any) -> list[Column]:
    """Also of a pair of times and values, an array with those two columns, or a Series over time."""
    if hasattr(trace, "index") and getattr(trace, "ndim", None) == 1:
        times = _column("input", trace.index.name or "time", trace.index)
        return [times, _column("input", trace.name or variable, trace)]
    if hasattr(trace, "items") or getattr(getattr(trace, "dtype", None), "names", None):
        return table_columns("input", trace)

    is_matrix = isinstance(trace, np.ndarray) and trace.ndim == 2
    pair = trace.T if is_matrix and trace.shape[1] == 2 else trace
    if not (is_matrix or isinstance(trace, tuple | list)) or len(pair) != 2:
        raise WrongTypeError(f"`input` takes a path, a pair (times, values) or a table for `{variable}`")
    if not isinstance(trace, tuple) and all(np.shape(part) == (2,) for part in pair):
        raise WrongTypeError(f"`{variable}` could have two points or two columns: give `input` a tuple (times, values)")
    return [("time", "", packed_numbers("input", pair[0])), (variable, "", packed_numbers("input", pair[1]))]


def data_columns(keyword: str, data: Any) -> list[Column]:
    """Of a table, a Series over time, a pair of times and values, or an array with those two columns."""
    if hasattr(data, "index") and getattr(data, "ndim", None) == 1:
        return [_column(keyword, data.index.name or "time", data.index), _column(keyword, data.name or "", data)]
    is_matrix = isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[1] == 2
    if is_matrix or isinstance(data, tuple) and len(data) == 2:
        times, values = data.T if is_matrix else data
        return [("time", "", packed_numbers(keyword, times)), ("", "", packed_numbers(keyword, values))]
    return table_columns(keyword, data)
