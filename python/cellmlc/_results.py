"""What runs and sweeps give."""

from __future__ import annotations

import csv
import json
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _diagnostics, _html, _native, _plot
from ._diagnostics import Diagnostic
from ._errors import UnknownColumnError
from ._inputs import Names
from ._state import State
from ._table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes as _Axes  # type: ignore[import, unused-ignore]
    from matplotlib.figure import Figure as _Figure  # type: ignore[import, unused-ignore]


@dataclass(frozen=True)
class Settled:
    """How the settling before a run went. `str` says it in a sentence, and it is true if the states settled.

    Attributes:
        is_settled: Whether the states stopped changing.
        periods: How many periods were simulated.
        period: The length of one, or None at an equilibrium.
    """

    is_settled: bool
    periods: int
    period: float | None
    _text: str = field(default="", repr=False, compare=False)

    def __bool__(self) -> bool:
        return self.is_settled

    def __str__(self) -> str:
        return self._text


@dataclass(frozen=True)
class Discrepancy:
    """How far a column or a measure is from that of a run with tolerances a hundred times tighter.

    Attributes:
        error: The greatest difference, in its units.
        share: The same as a share of its range.
    """

    error: float
    share: float


class Result(Table):
    """The results of `Model.run`: a table of the time and the variables, with the measures and the final state."""

    def __init__(self, outcome: _native.Outcome) -> None:
        super().__init__(outcome.table)
        self._outcome = outcome

    @cached_property
    def _has_time(self) -> bool:
        return self._outcome.has_time()

    @property
    def time(self) -> NDArray[np.float64]:
        """The times of the rows, whatever the model calls its variable of integration."""
        if not self._has_time:
            raise UnknownColumnError("a model without derivatives has no time, and gives one row")
        return self._array(0)

    @cached_property
    def measures(self) -> dict[str, float]:
        """The value of each measure, by the text that asked for it. NaN if it is undefined, with a warning."""
        return {name: value for name, _, value in self._outcome.measures()}

    @cached_property
    def beats(self) -> Table | None:
        """With `per_beat`, a row for each beat: its number, time, cycle length, diastolic interval and measures."""
        native = self._outcome.beats()
        return None if native is None else Table(native)

    @cached_property
    def units(self) -> dict[str, str]:
        """The name of the units of each column and each measure."""
        return dict(self._table.labels()) | {name: units for name, units, _ in self._outcome.measures()}

    @cached_property
    def status(self) -> str:
        """Whether the numbers can be trusted: "ok", or a word as in a sweep's column. `diagnostics` say why not."""
        return self._outcome.status()

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings and notes."""
        return _diagnostics.from_native(self._outcome.diagnostics())

    @cached_property
    def settled(self) -> Settled | None:
        """How the settling went, or None if none was asked for."""
        found = self._outcome.settled()
        return None if found is None else Settled(*found)

    @cached_property
    def discrepancies(self) -> dict[str, Discrepancy]:
        """With `verify`, the error of each column and measure."""
        return {name: Discrepancy(error, share) for name, error, share in self._outcome.discrepancies()}

    @cached_property
    def statistics(self) -> dict[str, int]:
        """The solver's counts, such as "steps" and "events", without those of settling."""
        return dict(json.loads(self._outcome.statistics()))

    @cached_property
    def final_state(self) -> State:
        """The states at the end, for another run's `load_state`."""
        return State(self._outcome.final_state())

    def __getstate__(self) -> dict[str, Any]:
        # Each is then kept in the instance, which no longer needs the outcome.
        for name, member in vars(Result).items():
            if isinstance(member, cached_property):
                getattr(self, name)
        return {name: value for name, value in super().__getstate__().items() if name != "_outcome"}

    def _description(self) -> str:
        measures = "".join(f"; {name} = {value:.6g}" for name, value in self.measures.items())
        return super()._description() + measures + ("" if self.status == "ok" else f"; {self.status}")

    def _repr_html_(self) -> str:
        return super()._repr_html_() + "".join(_html.preformatted(str(found)) for found in self.diagnostics)


def read_traces(path: Path, units: list[str]) -> Table:
    """`units` are those of the columns after `run`."""
    with path.open(newline="") as file:
        names = next(csv.reader(file))
        rows = np.fromiter((float(cell) for line in file for cell in line.split(",")), float).reshape(-1, len(names))
    columns = zip(names, ["", *units], rows.T, strict=True)
    return Table(_native.Table.of([(name, its_units, values.tobytes()) for name, its_units, values in columns]))


class SweepResult(Table):
    """The results of `Model.sweep`, with a row for each run, or for each beat with `per_beat`.

    The columns are `run`, the parameters, the measures, `status` and `message`.

    Attributes:
        parameters: The names of the columns that were varied.
        statistics: The counts of "runs", "threads" and "steps". Rows that were resumed do not count.
        diagnostics: The warnings and notes about the sweep as a whole.
        traces: With `traces=True`, the course of each run: `run`, the time, then the variables.
    """

    parameters: tuple[str, ...]
    statistics: dict[str, int]
    diagnostics: list[Diagnostic]
    traces: Table | None

    def __init__(self, outcome: _native.SweepOutcome, traces: Table | None) -> None:
        super().__init__(outcome.table)
        self.traces = traces
        self.parameters = tuple(outcome.parameters)
        self._measures = tuple(outcome.measures)
        self.statistics = dict(outcome.statistics)
        self.diagnostics = _diagnostics.from_native(outcome.diagnostics())

    def _array(self, index: int) -> NDArray[Any]:
        if index == 0 and index not in self._arrays:
            self._arrays[index] = super()._array(index).astype(np.int64)
        return super()._array(index)

    def plot(self, vars: Names | None = None, *, x: str | None = None, ax: _Axes | None = None) -> _Figure:
        """Draws measures with matplotlib, a panel each, with a line for each combination of the other parameters.

        A picture cannot show a status, so a run whose numbers are in doubt leaves a gap.

        Args:
            vars: The columns to draw. The default is the measures.
            x: The column on the horizontal axis. The default is the parameter that changes fastest.
            ax: Draws everything in these axes, in place of a new figure.
        """
        horizontal = self._position(self.parameters[-1] if x is None else x)
        is_sound = np.isin(self["status"], ["ok", "undefined"])
        curves = self._chosen(vars, [self._position(name) for name in self._measures], horizontal)
        curves = [replace(curve, values=np.where(is_sound, curve.values, np.nan)) for curve in curves]
        others = [self._series(index) for index in map(self._position, self.parameters) if index != horizontal]
        return _plot.sweep(self._series(horizontal), curves, others, ax)

    def _description(self) -> str:
        statuses = ", ".join(f"{count} {status}" for status, count in Counter(self["status"]).items())
        return f"{super()._description()}; {statuses}"
