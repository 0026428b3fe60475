"""Named columns with units, as NumPy arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _html, _native, _plot
from ._errors import UnknownColumnError, optional_module
from ._inputs import FilePath, Names, table_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes as _Axes  # type: ignore[import, unused-ignore]
    from matplotlib.figure import Figure as _Figure  # type: ignore[import, unused-ignore]
    from pandas import DataFrame as _DataFrame  # type: ignore[import, unused-ignore]


# Of a longer table, a notebook shows this many rows at each end.
_ROWS_AT_EACH_END = 5


class Table:
    """Columns of equal length. `table[name]` is a NumPy array, and `len(table)` the number of rows.

    A variable's own name is enough where only one column has it. The arrays use the memory that the solver wrote to.
    """

    def __init__(self, native: _native.Table) -> None:
        self._table = native
        self._arrays: dict[int, NDArray[Any]] = {}

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names, in order."""
        return tuple(name for name, _ in self._table.labels())

    @cached_property
    def units(self) -> dict[str, str]:
        """The name of each column's units, as the model has it."""
        return dict(self._table.labels())

    def __len__(self) -> int:
        return self._table.row_count

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._table.position(name) is not None

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._array(self._position(name))

    def keys(self) -> tuple[str, ...]:
        """The names of the columns, so that `dict(table)` works."""
        return self.columns

    def items(self) -> list[tuple[str, NDArray[Any]]]:
        """Each column's name with its array."""
        return [(name, self._array(index)) for index, name in enumerate(self.columns)]

    def to_pandas(self) -> _DataFrame:
        """A DataFrame with the same columns. Its `attrs["units"]` has their units."""
        frame: _DataFrame = optional_module("pandas").DataFrame(dict(self.items()))
        frame.attrs["units"] = dict(self.units)
        return frame

    def write(self, path: FilePath) -> None:
        """Writes the rows as CSV. An older file is replaced only by a whole new one."""
        _native.Table.write(table_columns("table", self), path)

    def plot(self, vars: Names | None = None, *, x: str | None = None, ax: _Axes | None = None) -> _Figure:
        """Draws columns with matplotlib, with a panel for each unit.

        Args:
            vars: The columns to draw. The default is all but `x`.
            x: The column on the horizontal axis. The default is the first, which is the time.
            ax: Draws every curve in these axes, in place of a new figure.
        """
        horizontal = 0 if x is None else self._position(x)
        return _plot.courses(self._series(horizontal), self._chosen(vars, range(len(self.columns)), horizontal), ax)

    def _position(self, name: str) -> int:
        position = self._table.position(name) if isinstance(name, str) else None
        if position is not None:
            return position
        alike = [column for column in self.columns if column.endswith(f".{name}")]
        if alike:
            raise UnknownColumnError(f"`{name}` could mean {', '.join(alike)}")
        known = ", ".join(self.columns)
        raise UnknownColumnError(f"there is no column `{name}`; `vars` chooses them, and these are here: {known}")

    def _array(self, index: int) -> NDArray[Any]:
        if index not in self._arrays:
            cells = self._table.column(index)
            self._arrays[index] = np.array(cells, dtype=object) if isinstance(cells, list) else np.asarray(cells)
        return self._arrays[index]

    def _named_columns(self) -> list[tuple[str, str, NDArray[Any]]]:
        return [(name, units, self._array(index)) for index, (name, units) in enumerate(self._table.labels())]

    def _series(self, index: int) -> _plot.Series:
        name = self.columns[index]
        return _plot.Series(name, _native.unit_symbols(self.units[name]), self._array(index))

    def _chosen(self, names: Names | None, default: Sequence[int], horizontal: int) -> list[_plot.Series]:
        """The curves of a plot."""
        if names is None:
            indices = [index for index in default if index != horizontal and self._array(index).dtype != object]
        else:
            indices = [self._position(name) for name in ([names] if isinstance(names, str) else names)]
        return [self._series(index) for index in indices]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_table": table_columns("table", self), "_arrays": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _table=_native.Table.of(state["_table"]))

    def _description(self) -> str:
        most_named = 8
        rest = f" and {len(self.columns) - most_named} more" if len(self.columns) > most_named else ""
        return f"{len(self)} row(s) of {', '.join(self.columns[:most_named])}{rest}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._description()}>"

    def _repr_html_(self) -> str:
        arrays = [values for _, values in self.items()]

        def rows(positions: range) -> list[list[object]]:
            return [[values[position] for values in arrays] for position in positions]

        if len(self) <= 4 * _ROWS_AT_EACH_END:
            shown = rows(range(len(self)))
        else:
            gap: list[object] = ["…"] * len(arrays)
            shown = [*rows(range(_ROWS_AT_EACH_END)), gap, *rows(range(-_ROWS_AT_EACH_END, 0))]
        units = [_native.unit_symbols(self.units[name]) for name in self.columns]
        return _html.paragraph(self._description()) + _html.table([self.columns, units], shown)
