"""Fitting parameters to recordings."""

from __future__ import annotations

import contextlib
import inspect
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _diagnostics, _html, _native, _plot
from ._diagnostics import Diagnostic
from ._errors import UsageError, WrongTypeError, warn_caller
from ._inputs import FilePath, Names, Progress, Quantity, Steps, Train
from ._state import State
from ._table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure as _Figure  # type: ignore[import, unused-ignore]

Free: TypeAlias = Names | Mapping[str, tuple[float | None, float | None] | None]

# The other keywords of a fit describe the experiment.
_OF_PROBLEM = ("free", "weight")
_OF_SEARCH = ("starts", "seed", "threads", "max_trials")
_OF_RESULTS = ("output", "residuals", "plot", "progress")
_OF_PLOT = ("log_x", "log_y", "plot_size")


def _check_keywords(keywords: Mapping[str, object], barred: Sequence[str], where: str) -> None:
    known = inspect.signature(Fitting.fit).parameters
    for keyword in keywords:
        if keyword not in known or keyword in (*barred, *_OF_SEARCH, *_OF_RESULTS, *_OF_PLOT):
            raise WrongTypeError(f"{where} has no keyword `{keyword}`")


class Dataset:
    """One of several recordings for `Model.fit`, with what is particular to its experiment.

    Attributes:
        data: As for `Model.fit`.
        keywords: Those of `Model.fit` that describe an experiment, such as `steps` or `set`. A dict adds to the fit's
            own, and any other value takes its place. Weights multiply.
    """

    data: Any
    keywords: dict[str, Any]

    def __init__(self, data: Any, **keywords: Any) -> None:
        """Takes the attributes."""
        _check_keywords(keywords, ["free"], "a Dataset")
        self.data = data
        self.keywords = keywords

    def _with(self, common: Mapping[str, Any]) -> dict[str, Any]:
        merged = {**common, "data": self.data}
        for keyword, value in self.keywords.items():
            shared = merged.get(keyword)
            if isinstance(shared, Mapping) and isinstance(value, Mapping):
                merged[keyword] = {**shared, **value}
            else:
                merged[keyword] = value
        return merged


def _prepare(model: _native.ModelFile, keywords: Mapping[str, Any]) -> _native.PreparedFit:
    data = keywords["data"]
    has_datasets = isinstance(data, list | tuple) and any(isinstance(member, Dataset) for member in data)
    members = data if has_datasets else [data]
    datasets = [member if isinstance(member, Dataset) else Dataset(member) for member in members]
    of_fit = {keyword: keywords.get(keyword) for keyword in (*_OF_PROBLEM, *_OF_SEARCH)}
    # The experiment must know of the plot too.
    elsewhere = {"self", "output", "residuals", "progress", *of_fit}
    common = {keyword: value for keyword, value in keywords.items() if keyword not in elsewhere}
    return model.prepare_fit(of_fit, [dataset._with(common) for dataset in datasets])


class FitResult(Table):
    """The results of `Model.fit`, with a row for each free parameter. `load_parameters` takes it as it is.

    The columns are `parameter`, `value`, `standard_error`, `units`, `start`, `low`, `high` and `status`.

    Attributes:
        values: The fitted value of each parameter, by its full name. `set` takes this.
        standard_errors: Of each. Infinite where the data say nothing of it, and NaN where it is on a bound.
        correlations: Between the values' errors, as a square array.
        residual: The root mean square of the weighted residuals.
        stop: Why the search ended: "converged", "stalled", "max-trials" or "cancelled".
        starts: A row for each start: `start`, `residual`, `trials`, `stop`, and the values that it ended with.
        residuals: A row for each value of the data: `dataset`, `variable`, `time`, `data`, `fit`, `residual` (the fit
            less the data) and `weight`.
        diagnostics: The warnings and notes.
    """

    values: dict[str, float]
    standard_errors: dict[str, float]
    correlations: NDArray[np.float64]
    residual: float
    stop: str
    starts: Table
    residuals: Table
    diagnostics: list[Diagnostic]

    def __init__(self, outcome: _native.FitOutcome) -> None:
        values, correlations, starts, residuals = outcome.tables()
        super().__init__(values)
        self.values = dict(zip(self["parameter"], self["value"].tolist(), strict=True))
        self.standard_errors = dict(zip(self["parameter"], self["standard_error"].tolist(), strict=True))
        self.correlations = np.array([column for _, column in Table(correlations).items()[1:]])
        self.residual = outcome.residual()
        self.stop = outcome.stop()
        self.starts = Table(starts)
        self.residuals = Table(residuals)
        self.diagnostics = _diagnostics.from_native(outcome.diagnostics())

    def plot(self, vars: Names | None = None) -> _Figure:  # type: ignore[override]
        """Draws the data and the fit with matplotlib, with the residuals below each.

        Args:
            vars: The variables to draw. The default is all that were fitted.
        """
        points = self.residuals
        wanted = [vars] if isinstance(vars, str) else vars
        panels = []
        for dataset, name in dict.fromkeys(zip(points["dataset"], points["variable"], strict=True)):
            if wanted is None or any(f".{name}".endswith(f".{one}") for one in wanted):
                rows = np.flatnonzero((points["dataset"] == dataset) & (points["variable"] == name))
                rows = rows[np.argsort(points["time"][rows], kind="stable")]
                title = name if points["dataset"][-1] == 1 else f"{name}, dataset {dataset:.0f}"
                panels.append(_plot.Fitted(title, points["time"][rows], points["data"][rows], points["fit"][rows]))
        return _plot.fits(points._series(points._position("time")).label, panels)

    def _description(self) -> str:
        values = ", ".join(
            f"{name} = {value:.6g} ± {self.standard_errors[name]:.2g}" for name, value in self.values.items()
        )
        return f"{values}; {self.stop}, with a residual of {self.residual:.6g}"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + "".join(_html.preformatted(str(found)) for found in self.diagnostics)


class Objective:
    """The residuals of a fit and their Jacobian, for SciPy, PINTS or another optimiser. `Model.objective` makes one.

    A residual is the model less the data, times its weight. They come by dataset, then by column, then by row. Where
    the model cannot be solved, all are infinite and the Jacobian is NaN. It pickles, and threads may share it.

    Attributes:
        parameters: The full names of the free parameters, in the order given.
        start: Their values in the model.
        bounds: Their lower bounds and their upper ones, as `scipy.optimize.least_squares` takes them.
    """

    parameters: tuple[str, ...]
    start: NDArray[np.float64]
    bounds: tuple[NDArray[np.float64], NDArray[np.float64]]

    def __init__(self, model: Fitting, keywords: dict[str, Any]) -> None:
        self._arguments = (model, keywords)
        self._native = _prepare(model._native, keywords)
        self.parameters = tuple(self._native.parameters())
        self.start = np.array(self._native.start())
        low, high = np.array(self._native.bounds()).T
        self.bounds = (low, high)

    def residuals(self, values: ArrayLike) -> NDArray[np.float64]:
        """The residuals for these values of the parameters, by a run without derivatives."""
        found = self._native.residuals(values)
        return np.full(self._native.residual_count(), np.inf) if found is None else np.asarray(found)

    def jacobian(self, values: ArrayLike) -> NDArray[np.float64]:
        """Their derivatives, with a row for each residual and a column for each parameter."""
        return self.residuals_and_jacobian(values)[1]

    def residuals_and_jacobian(self, values: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Both from one run."""
        found = self._native.residuals_and_jacobian(values)
        count = self._native.residual_count()
        if found is None:
            return np.full(count, np.inf), np.full((count, len(self.parameters)), np.nan)
        return np.asarray(found[0]), np.asarray(found[1]).reshape(-1, count).T

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, self._arguments

    def __repr__(self) -> str:
        return f"<Objective: {self._native.residual_count()} residual(s) in {', '.join(self.parameters)}>"


def _keep_partial(outcome: _native.FitOutcome, exception: BaseException) -> None:
    result = FitResult(outcome)
    with contextlib.suppress(AttributeError):
        exception.partial = result  # type: ignore[attr-defined]
        if sys.version_info >= (3, 11):
            exception.add_note(f"The best so far is in this exception's `partial`: {result._description()}")


class Fitting:
    """The methods of `Model` that fit it to data."""

    _native: _native.ModelFile

    def fit(
        self,
        data: Any,
        free: Free,
        *,
        vars: Names | None = None,
        weight: Mapping[str, float] | None = None,
        starts: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        max_trials: int | None = None,
        t_start: Quantity | None = None,
        t_end: Quantity | None = None,
        set: Mapping[str, Quantity] | None = None,
        define: Mapping[str, Quantity] | None = None,
        pace: Mapping[str, Train | Sequence[Train]] | None = None,
        steps: Mapping[str, Steps] | None = None,
        input: Mapping[str, Any] | None = None,
        hold: Names | None = None,
        decimal: Literal["point", "comma"] | None = None,
        load_state: State | FilePath | None = None,
        load_parameters: Any = None,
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
        residuals: FilePath | None = None,
        plot: FilePath | None = None,
        log_x: bool = False,
        log_y: bool = False,
        plot_size: str | None = None,
        progress: Progress | None = None,
    ) -> FitResult:
        """Finds the values of parameters that bring the model nearest to recordings, by bounded least squares.

        The keywords that are not listed here are those of `run`. After Ctrl-C, the `KeyboardInterrupt` has the best
        result so far as its attribute `partial`.

        Args:
            data: A table with the time, then columns headed by variables: a path, a DataFrame, a dict of arrays, or a
                `Result`. NaN is a missing value. A list of `Dataset` fits several experiments at once.
            free: The parameters or initial values to fit: names, or a dict that gives each (low, high) or None. They
                start from their values in the model, or in `set`. Without bounds, one that starts above zero cannot
                become negative.
            vars: Fits only these variables. A single one also takes a sole column with any other heading, or a pair
                (times, values).
            weight: What to multiply each variable's residuals by, at best one over its noise. By default, each of
                several variables is divided by the standard deviation of its data.
            starts: Searches from the given values and from random ones, this many in all, and keeps the best.
            seed: The same seed gives the same starts. The default is 0.
            threads: How many starts to follow at a time. The default is one for each core.
            max_trials: Gives up a start after trying this many sets of values. The default is 100, and 50 more for each
                parameter.
            t_end: Leaves out the data after this time.
            output: Also writes the values to this CSV file, which `load_parameters` takes.
            residuals: Also writes `FitResult.residuals` to this CSV file.
            plot: Also draws the data, the fit and the residuals in this file, as the command line does.

        Raises:
            SolverError: The model cannot be solved at any start.
        """
        keywords = dict(locals())
        if seed is not None and starts is None:
            raise UsageError("`seed` needs `starts`")
        prepared = _prepare(self._native, keywords)
        outcome = prepared.run({keyword: keywords[keyword] for keyword in _OF_RESULTS}, _keep_partial)
        warn_caller(outcome.warnings())
        return FitResult(outcome)

    def objective(self, data: Any, free: Free, **keywords: Any) -> Objective:
        """The residuals that `fit` would minimise and their Jacobian, as functions of the free parameters.

        It takes the arguments of `fit` that describe the data and the experiment.
        """
        _check_keywords(keywords, ["verify"], "`objective`")
        objective = Objective(self, {"data": data, "free": free, **keywords})
        warn_caller(objective._native.warnings())
        return objective
