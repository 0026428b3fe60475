"""A model, and what can be done to it. Each method hands its keywords to the native module as they are."""

from __future__ import annotations

import contextlib
import tempfile
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _diagnostics, _html, _native
from ._diagnostics import Report
from ._errors import Error, UsageError, warn_caller
from ._fit import Fitting
from ._info import Info, Variable
from ._inputs import Distribution, FilePath, Grid, Names, Progress, Quantity, Steps, Train
from ._results import Result, SweepResult, read_traces
from ._simulation import Simulation
from ._state import State


def load(source: FilePath | bytes, *, import_map: Mapping[str, FilePath] | None = None) -> Model:
    """Reads a model with its imports. It is compiled when it is first used.

    Args:
        source: The path of a CellML file or of a library from `Model.build`, or CellML as text or bytes. The imports
            of a text are relative to the working directory. Opening a library runs its code.
        import_map: For the imports whose address starts with a key, the folder to look in.
    """
    return Model(source, import_map=import_map)


def check(
    source: FilePath | bytes, *, strict: bool = False, import_map: Mapping[str, FilePath] | None = None
) -> Report:
    """Finds every fault of a model against its CellML specification, even where it cannot be loaded.

    Args:
        source: As for `load`.
        strict: Whether warnings, such as inconsistent units, make the model invalid too.
        import_map: As for `load`.
    """
    return Report(_diagnostics.from_native(_native.check(source, import_map)), strict)


@dataclass(frozen=True)
class Library:
    """What `Model.build` wrote.

    Attributes:
        path: The shared library or the object file.
        header: Its C header, which documents the functions.
    """

    path: Path
    header: Path


class Model(Fitting):
    """A model from `load`. No method changes it, and any number of threads may use it at once.

    It pickles with all its files inside. A name is `component.variable`, or the variable's alone where that is unique.
    Values are in the units of the variable that is named.
    """

    def __init__(self, source: FilePath | bytes, *, import_map: Mapping[str, FilePath] | None = None) -> None:
        """The same as `load`."""
        self._native = _native.ModelFile.open(source, import_map)
        self._for_thread = threading.local()

    def run(
        self,
        t_end: Quantity | None = None,
        *,
        t_start: Quantity | None = None,
        vars: Names | None = None,
        dt: Quantity | None = None,
        intervals: int | None = None,
        measure: Names | None = None,
        per_beat: str | None = None,
        sensitivity: Names | None = None,
        relative: bool = False,
        set: Mapping[str, Quantity] | None = None,
        define: Mapping[str, Quantity] | None = None,
        pace: Mapping[str, Train | Sequence[Train]] | None = None,
        steps: Mapping[str, Steps] | None = None,
        input: Mapping[str, Any] | None = None,
        hold: Names | None = None,
        decimal: Literal["point", "comma"] | None = None,
        load_parameters: Any = None,
        load_state: State | FilePath | None = None,
        settle: Quantity | None = None,
        periods: int | None = None,
        settle_method: Literal["accelerate", "repeat"] | None = None,
        settle_tol: float | None = None,
        max_periods: int | None = None,
        solver: str | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        max_step: Quantity | None = None,
        step: Quantity | None = None,
        verify: bool = False,
        output: FilePath | None = None,
        units: bool = False,
        save_state: FilePath | None = None,
        save_experiment: FilePath | None = None,
        plot: FilePath | None = None,
        x: str | None = None,
        log_x: bool = False,
        log_y: bool = False,
        plot_size: str | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Simulates the model once. Other numbers in `set` need no new compilation.

        A time or a value is a number in the model's units, or text: a time with a unit, as in "2s", or an expression.

        Args:
            t_end: When to stop. The default is in the model's metadata.
            t_start: When to start. The default is the initial value of the model's time, or 0.
            vars: The variables to report: names, patterns such as "membrane.*", or "all". The default is the states.
            dt: The time between rows.
            intervals: Gives one more than this many evenly spaced rows. The default is 1000.
            measure: Such as "apd90(V)", or "max(Ca_i)@100:500" with a window. The values go to `Result.measures`.
            per_beat: Measures each beat of this variable instead. The rows go to `Result.beats`.
            sensitivity: Adds the exact derivatives of the variables and the measures by these parameters or initial
                values, under names such as "d(membrane.V)/d(ikr.g_Kr)". A pattern, or "all", matches parameters.
            relative: Gives each as a relative change for a relative change, "dln(membrane.V)/dln(ikr.g_Kr)".
            set: New values of parameters, initial values or computed variables. In an expression, the name itself
                means what the model gives, as in `{"IKr": "IKr/2"}`.
            define: New variables, each with its expression. A plain number makes a parameter.
            pace: Replaces each variable with a train of `Pulses`, or the sum of a list of them. A train may be a tuple
                (amplitude, start, duration, period), with the number of pulses last if it ends.
            steps: Replaces each variable with a list of (level, duration), as in a voltage clamp. The last level holds.
            input: Replaces each variable with a trace, joined by straight lines: a path, a pair (times, values), a
                Series over time, or a table such as a DataFrame or a `Result`.
            hold: The traces of `input` whose values hold until the next one.
            decimal: The decimal mark of tables in files, for numbers such as 1,234 that leave it in doubt.
            load_parameters: The values of a fit: its result, the path of its `output`, or a list of those. A later one
                wins over an earlier one, and `set` over both.
            load_state: The states to start from: a `State`, or the path of one.
            settle: Pre-paces: first repeats this period until the states at its start stop changing. "auto" takes the
                period of the stimulus, or without one finds the limit cycle or the equilibrium.
            periods: Pre-paces for exactly this many periods, settled or not.
            settle_method: "accelerate", the default, skips periods by extrapolation. "repeat" simulates every one.
            settle_tol: How near to its limit each state must settle, as a share of its size. The default is 100 `rtol`.
            max_periods: Stops settling after this many periods. The default is 5000.
            solver: "bdf", the default, "rosenbrock", "dopri5", "dop853", "rk4", "euler" or "rush-larsen".
            rtol: The error allowed in a step, as a share of each state. The default is 1e-7.
            atol: The error allowed in a step however small a state is. By default each state has its own.
            max_step: The longest step of an adaptive solver. Stimuli are found without it.
            step: The step of "rk4", "euler" and "rush-larsen".
            verify: Solves again a hundred times tighter. The errors go to `Result.discrepancies`.
            output: Also writes the rows, or those of `per_beat`, to this CSV file.
            units: Heads each column of that file with its units too.
            save_state: Also writes `Result.final_state` to this file.
            save_experiment: Also writes this run as SED-ML, with the model's files, to this COMBINE archive.
            plot: Also draws the variables in this file, as the command line does, without matplotlib.
            x: The variable on that picture's horizontal axis, in place of time.
            log_x: Makes that picture's horizontal axis logarithmic.
            log_y: Makes its vertical axes logarithmic.
            plot_size: Its width and height, as for `--plot-size`: "900x600" in pixels, or "85x60mm".
            progress: Whether to show a bar, or a function to call with the share that is done and a label. By default,
                long work shows a bar on a terminal or in a notebook.

        Raises:
            UsageError: A name or a value does not fit.
            ModelError: The model cannot be compiled.
            SolverError: The equations could not be followed. It has the rows so far.
            FileError: A file could not be read or written.
        """
        outcome = self._native.run(locals())
        warn_caller(outcome.warnings())
        return Result(outcome)

    def sweep(
        self,
        t_end: Quantity | None = None,
        *,
        grid: Mapping[str, ArrayLike | Grid] | None = None,
        table: Any = None,
        sample: Mapping[str, Distribution] | None = None,
        samples: int | None = None,
        latin_hypercube: bool = False,
        seed: int | None = None,
        shard: tuple[int, int] | None = None,
        threads: int | None = None,
        executor: Any = None,
        output: FilePath | None = None,
        resume: bool = False,
        traces: FilePath | bool = False,
        t_start: Quantity | None = None,
        vars: Names | None = None,
        dt: Quantity | None = None,
        intervals: int | None = None,
        measure: Names | None = None,
        per_beat: str | None = None,
        sensitivity: Names | None = None,
        relative: bool = False,
        set: Mapping[str, Quantity] | None = None,
        define: Mapping[str, Quantity] | None = None,
        pace: Mapping[str, Train | Sequence[Train]] | None = None,
        steps: Mapping[str, Steps] | None = None,
        input: Mapping[str, Any] | None = None,
        hold: Names | None = None,
        decimal: Literal["point", "comma"] | None = None,
        load_parameters: Any = None,
        load_state: State | FilePath | None = None,
        settle: Quantity | None = None,
        periods: int | None = None,
        settle_method: Literal["accelerate", "repeat"] | None = None,
        settle_tol: float | None = None,
        max_periods: int | None = None,
        solver: str | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        max_step: Quantity | None = None,
        step: Quantity | None = None,
        verify: bool = False,
        plot: FilePath | None = None,
        x: str | None = None,
        log_x: bool = False,
        log_y: bool = False,
        plot_size: str | None = None,
        progress: Progress | None = None,
    ) -> SweepResult:
        """Runs the model with many sets of parameters, and gives a row of measures for each.

        There is a run for every combination: the table changes slowest, then the samples, and the last grid fastest. A
        run that fails is a row whose `status` says so. The keywords that are not listed here are those of `run`.

        Args:
            grid: The values of each parameter: a list, an array, or a `Grid`.
            table: A run for each row, with columns named by parameters: a DataFrame, a dict of arrays, or a path.
            sample: Random values of each parameter: ("uniform", low, high) or ("lognormal", median, sigma).
            samples: How many random sets to draw.
            latin_hypercube: Gives each parameter one sample in each of as many equally likely intervals.
            seed: The same seed gives the same samples on any machine. The default is 0.
            shard: With (K, N), does only the runs K, K + N and so on, where K is from 1 to N.
            threads: How many runs to do at a time on this machine. The default is one for each core.
            executor: A Dask `Client` or a `concurrent.futures` executor, to do the runs. Its workers need this version
                of cellmlc, and no shared disk.
            output: Also writes each row to this CSV file, as soon as it is due.
            resume: Keeps the rows that `output` has already, and does the rest.
            traces: Keeps the course of `vars` in each run, at the times of `dt` or `intervals`. True puts it in
                `SweepResult.traces`, and a path in a CSV file, which can be larger than memory.
            vars: Also reports the final values of these variables. The default, without `measure`, is the states.
            plot: Also draws the measures in this file, or overlays the `traces`, as the command line does.
            x: The parameter or measure on that picture's horizontal axis.

        Raises:
            ExecutorError: The executor failed. With `output`, the sweep can be resumed.
        """
        keywords = dict(locals())
        if traces is True and resume:
            raise UsageError("to be resumed, a sweep needs a path for `traces`")
        with tempfile.TemporaryDirectory() if traces is True else contextlib.nullcontext() as folder:
            kept = None if folder is None else Path(folder, "traces.csv")
            outcome = self._native.sweep(keywords | {"traces": kept if isinstance(traces, bool) else traces})
            courses = None if kept is None else read_traces(kept, outcome.trace_units)
        warn_caller(outcome.warnings())
        return SweepResult(outcome, courses)

    def simulation(
        self,
        *,
        t_start: Quantity | None = None,
        set: Mapping[str, Quantity] | None = None,
        define: Mapping[str, Quantity] | None = None,
        pace: Mapping[str, Train | Sequence[Train]] | None = None,
        steps: Mapping[str, Steps] | None = None,
        input: Mapping[str, Any] | None = None,
        hold: Names | None = None,
        decimal: Literal["point", "comma"] | None = None,
        load_parameters: Any = None,
        load_state: State | FilePath | None = None,
        settle: Quantity | None = None,
        periods: int | None = None,
        settle_method: Literal["accelerate", "repeat"] | None = None,
        settle_tol: float | None = None,
        max_periods: int | None = None,
        solver: str | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        max_step: Quantity | None = None,
        step: Quantity | None = None,
        progress: Progress | None = None,
    ) -> Simulation:
        """A simulation that can be stopped, changed and continued. The keywords are those of `run`."""
        native = self._native.simulation(locals())
        warn_caller(native.take_warnings())
        return Simulation(native)

    def build(
        self,
        output: FilePath,
        *,
        set: Mapping[str, Quantity] | None = None,
        define: Mapping[str, Quantity] | None = None,
        load_parameters: Any = None,
        load_state: State | FilePath | None = None,
        object: bool = False,
        prefix: str | None = None,
        soname: str | None = None,
        cpu: Literal["generic", "native"] | None = None,
        external: Names | None = None,
        cell_output: Names | None = None,
    ) -> Library:
        """Writes a shared library, and its C header beside it. Linking needs a C compiler.

        Args:
            output: The library or object file to write.
            set: New defaults, as for `run`.
            define: New variables, as for `run`.
            load_parameters: Fitted values, as for `run`.
            load_state: The states that the library starts from.
            object: Writes an object file to link into a program, as is done for a path that ends in `.o`.
            prefix: What the C symbols start with. The default is "cellml".
            soname: The name by which a program that links the library will look for it.
            cpu: "native" uses all of this machine's instructions, so that the library may not run on another.
            external: The variables that the host supplies, for each cell, in place of their equations.
            cell_output: The variables that each step gives, for each cell.
        """
        path, header, warnings = self._native.build(locals())
        warn_caller(warnings)
        return Library(Path(path), Path(header))

    def export(
        self,
        output: FilePath,
        *,
        set: Mapping[str, Quantity] | None = None,
        define: Mapping[str, Quantity] | None = None,
        load_parameters: Any = None,
        load_state: State | FilePath | None = None,
    ) -> Path:
        """Writes the model for other tools, and returns the file's path.

        Args:
            output: The file to write. Its ending chooses the format: ".py", ".c", ".m" or ".tex".
            set: New values, as for `run`.
            define: New variables, as for `run`.
            load_parameters: Fitted values, as for `run`.
            load_state: The states that the exported model starts from.
        """
        path, warnings = self._native.export(locals())
        warn_caller(warnings)
        return Path(path)

    def check(self, *, strict: bool = False) -> Report:
        """Does what `cellmlc.check` does, to the files as they were read."""
        return Report(_diagnostics.from_native(self._native.check()), strict)

    def info(
        self,
        *,
        set: Mapping[str, Quantity] | None = None,
        define: Mapping[str, Quantity] | None = None,
        load_parameters: Any = None,
    ) -> Info:
        """The variables with their first values, and what the compiler found. The keywords are those of `run`."""
        native = self._native.info(locals())
        warn_caller(native.warnings())
        return Info(native)

    @cached_property
    def _info(self) -> Info:
        return Info(self._native.info({}))

    @property
    def name(self) -> str:
        """The model's own name."""
        return self._info.name

    @property
    def time(self) -> Variable | None:
        """The variable of integration, or None if the model has no derivatives."""
        return self._info.time

    @property
    def states(self) -> tuple[Variable, ...]:
        """The variables that are integrated or reset, in the order of `rates`."""
        return self._info.states

    @property
    def parameters(self) -> tuple[Variable, ...]:
        """The constants that can be set."""
        return self._info.parameters

    @property
    def computed(self) -> tuple[Variable, ...]:
        """The variables that equations give."""
        return self._info.computed

    @property
    def initial_states(self) -> NDArray[np.float64]:
        """The values of `states` at the start: `y0` for SciPy's `solve_ivp`."""
        return self._as_it_stands().states

    def units(self, name: str) -> str:
        """The name of a variable's units."""
        return self._native.units(name)

    def rates(self, t: float, states: ArrayLike) -> NDArray[np.float64]:
        """`Simulation.rates` of the model as it stands. For other parameters or a protocol, use `simulation`."""
        return self._as_it_stands().rates(t, states)

    def jacobian(self, t: float, states: ArrayLike) -> NDArray[np.float64]:
        """`Simulation.jacobian` of the model as it stands."""
        return self._as_it_stands().jacobian(t, states)

    def _as_it_stands(self) -> Simulation:
        if not hasattr(self._for_thread, "simulation"):
            self._for_thread.simulation = self.simulation()
        simulation: Simulation = self._for_thread.simulation
        return simulation

    def __getstate__(self) -> bytes:
        return self._native.pack()

    def __setstate__(self, packed: bytes) -> None:
        self._native = _native.ModelFile.unpack(packed)
        self._for_thread = threading.local()

    def __repr__(self) -> str:
        return f"<Model {str(self._native.path())!r}>"

    def _repr_html_(self) -> str:
        try:
            return self._info._repr_html_()
        except Error as error:
            return _html.paragraph(repr(self)) + _html.preformatted(str(error))
