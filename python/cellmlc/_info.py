"""What is in a model."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from . import _diagnostics, _html, _native
from ._diagnostics import Diagnostic


@dataclass(frozen=True)
class Variable:
    """A variable of a model.

    Attributes:
        name: `component.variable`.
        units: The name of its units.
        value: Its value at the start.
    """

    name: str
    units: str
    value: float


def _variable(entry: dict[str, Any]) -> Variable:
    return Variable(entry["name"], entry["units"], math.nan if entry["value"] is None else entry["value"])


class Info:
    """A model's variables, and what the compiler found. `str` gives the summary of `cellmlc info`.

    Attributes:
        name: The model's own.
        cellml_version: "1.0", "1.1" or "2.0".
        time: The variable of integration, or None if the model has no derivatives.
        states: The variables that are integrated or reset, in the order of `Simulation.rates`.
        parameters: The constants that can be set.
        computed: The variables that equations give.
        diagnostics: Where the compiler had to assume something.
    """

    name: str
    cellml_version: str
    time: Variable | None
    states: tuple[Variable, ...]
    parameters: tuple[Variable, ...]
    computed: tuple[Variable, ...]
    diagnostics: list[Diagnostic]

    def __init__(self, native: _native.Info) -> None:
        self._native = native
        found = self.to_dict()
        self.name = found["name"]
        self.cellml_version = found["cellml_version"]
        self.time = None if found["time"] is None else _variable(found["time"])
        self.states = tuple(map(_variable, found["states"]))
        self.parameters = tuple(map(_variable, found["parameters"]))
        self.computed = tuple(map(_variable, found["variables"]))
        self.diagnostics = _diagnostics.from_native(native.diagnostics())

    @cached_property
    def equations(self) -> list[str]:
        """The flattened equations, in the order in which they are solved. A built library has none."""
        return self._native.equations()

    def to_dict(self) -> dict[str, Any]:
        """All that `cellmlc info --format json` gives, with switches, resets, implicit blocks and unit conversions."""
        return dict(json.loads(self._native.to_json()))

    def __str__(self) -> str:
        return self._native.summary()

    def _description(self) -> str:
        counts = f"{len(self.states)} state(s), {len(self.parameters)} parameter(s)"
        return f"{self.name} (CellML {self.cellml_version}): {counts}, {len(self.computed)} computed"

    def __repr__(self) -> str:
        return f"<Info of {self._description()}>"

    def _repr_html_(self) -> str:
        parts = [_html.paragraph(self._description())]
        for title, variables in [("States", self.states), ("Parameters", self.parameters), ("Computed", self.computed)]:
            rows = [(variable.name, variable.value, variable.units) for variable in variables]
            table = _html.table([("name", "value at the start", "units")], rows)
            parts.append(_html.folded(title, table, is_open=title == "States"))
        return "".join(parts)
