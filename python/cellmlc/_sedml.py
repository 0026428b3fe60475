"""SED-ML files and COMBINE archives."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from . import _diagnostics, _native
from ._diagnostics import Diagnostic
from ._errors import UnknownColumnError, warn_caller
from ._inputs import FilePath, Names, Progress, Quantity, Steps, Train
from ._state import State
from ._table import Table


def load_sedml(source: FilePath | bytes, *, import_map: Mapping[str, FilePath] | None = None) -> SedmlFile:
    """Reads a SED-ML file or a COMBINE archive, with its models.

    Args:
        source: Its path, or its content as text or bytes.
        import_map: For the models and imports whose address starts with a key, the folder to look in.
    """
    return SedmlFile(_native.SedmlFile.open(source, import_map))


class SedmlResult(Mapping[str, Table]):
    """A table for each report and plot, by "STEM/ID". The id is enough where only one output has it.

    Attributes:
        diagnostics: The warnings and notes.
    """

    def __init__(self, tables: dict[str, Table], diagnostics: list[Diagnostic]) -> None:
        self._tables = tables
        self.diagnostics = diagnostics

    def __getitem__(self, name: str) -> Table:
        found = [table for key, table in self._tables.items() if name in (key, key.rpartition("/")[2])]
        if len(found) != 1:
            raise UnknownColumnError(f"`{name}` must name one of the outputs: {', '.join(self)}")
        return found[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<SedmlResult: {', '.join(self)}>"


class SedmlFile:
    """A SED-ML file or an archive from `load_sedml`. `str` lists its models, simulations, tasks and outputs."""

    def __init__(self, native: _native.SedmlFile) -> None:
        self._native = native

    def run(
        self,
        *,
        output: FilePath | None = None,
        plot: Literal["svg", "png", "pdf"] = "svg",
        t_end: Quantity | None = None,
        t_start: Quantity | None = None,
        dt: Quantity | None = None,
        intervals: int | None = None,
        set: Mapping[str, Quantity] | None = None,
        define: Mapping[str, Quantity] | None = None,
        pace: Mapping[str, Train | Sequence[Train]] | None = None,
        steps: Mapping[str, Steps] | None = None,
        input: Mapping[str, Any] | None = None,
        hold: Names | None = None,
        decimal: Literal["point", "comma"] | None = None,
        load_state: State | FilePath | None = None,
        settle: Quantity | None = None,
        settle_tol: float | None = None,
        max_periods: int | None = None,
        periods: int | None = None,
        settle_method: Literal["accelerate", "repeat"] | None = None,
        solver: str | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        max_step: Quantity | None = None,
        step: Quantity | None = None,
        verify: bool = False,
        progress: Progress | None = None,
    ) -> SedmlResult:
        """Runs the tasks. The keywords that are not listed here are those of `Model.run`, and win over the file.

        Args:
            output: Also writes the tables and the pictures into this folder.
            plot: The format of those pictures.
        """
        keywords = dict(locals())
        tables, warnings, diagnostics = self._native.run(keywords, keywords.pop("plot"))
        warn_caller(warnings)
        return SedmlResult({name: Table(table) for name, table in tables}, _diagnostics.from_native(diagnostics))

    def info(self) -> list[dict[str, Any]]:
        """For each SED-ML file that would run, its models, simulations, tasks and outputs."""
        experiments: list[dict[str, Any]] = json.loads(self._native.info())["experiments"]
        return experiments

    def __str__(self) -> str:
        return self._native.summary()
