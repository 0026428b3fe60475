"""Compare the C and Python exports of models with the libraries that `cellmlc build` makes of them.

Each model is evaluated at its initial state, along a run, just after each of its first switches on time, and at states
and parameters that are changed at random. An error is a share of the size of the value's terms: that of a sum is the
sum of its terms' sizes, and that of a product their product. The times of the switches must be the same too.
"""

import ctypes
import io
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measuring import model_files, output_of, parser, print_header, print_row
from numpy.typing import NDArray

LIMIT = 1e-12
SWITCHES, ROWS = 6, 12
FUNCTIONS = ["rates", "variables", "jacobian"]
COMPILE = ["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
Array = NDArray[np.float64]


class Compiled:
    """A built library, or an exported C file once it is compiled."""

    def __init__(self, path: Path) -> None:
        self.c = c = ctypes.CDLL(str(path))
        array, double = np.ctypeslib.ndpointer(np.float64, flags="C"), ctypes.c_double
        c.cellml_initialise.argtypes = [array] * 3
        c.cellml_rates.argtypes = c.cellml_variables.argtypes = c.cellml_jacobian.argtypes = [double, *[array] * 3]
        c.cellml_next_switch_time.argtypes = [double, double, array]
        c.cellml_next_switch_time.restype = double
        c.cellml_jacobian_rows.restype = c.cellml_jacobian_columns.restype = ctypes.POINTER(ctypes.c_int32)
        c.cellml_default_parameters.restype = ctypes.POINTER(double)
        self.defaults = np.array(c.cellml_default_parameters()[: c.cellml_parameter_count()], dtype=float)
        self.work = np.empty(c.cellml_work_size())

    def initial_states(self, parameters: Array) -> Array:
        states = np.empty(self.c.cellml_state_count())
        self.c.cellml_initialise(parameters, self.work, states)
        return states

    def next_switch_time(self, t: float, t_end: float, parameters: Array) -> float:
        self.initial_states(parameters)
        return float(self.c.cellml_next_switch_time(t, t_end, self.work))

    def evaluate(self, function: str, t: float, states: Array, parameters: Array) -> Array:
        self.initial_states(parameters)
        counted = {"rates": "state", "variables": "variable", "jacobian": "jacobian"}[function]
        values = np.empty(getattr(self.c, f"cellml_{counted}_count")())
        getattr(self.c, f"cellml_{function}")(t, np.ascontiguousarray(states), self.work, values)
        if function != "jacobian":
            return values
        rows = np.repeat(np.arange(len(states)), np.diff(self.c.cellml_jacobian_rows()[: len(states) + 1]))
        matrix = np.zeros((len(states), len(states)))
        matrix[rows, self.c.cellml_jacobian_columns()[: len(values)]] = values
        return matrix


class Sized(np.lib.mixins.NDArrayOperatorsMixin):
    """Values with the sizes of their terms. Stored in an array, it gives the sizes."""

    def __init__(self, value: Any, size: Any = None) -> None:
        self.value = value
        self.size = np.abs(value) if size is None else size

    @classmethod
    def of(cls, operand: Any) -> "Sized":
        return operand if isinstance(operand, cls) else cls(operand)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self.size, dtype=float)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any) -> "Sized":
        x, y = self.of(operands[0]), self.of(operands[-1])
        value = function(*(self.of(operand).value for operand in operands))
        if function in (np.add, np.subtract):
            return Sized(value, x.size + y.size)
        if function is np.multiply:
            return Sized(value, x.size * y.size)
        if function is np.divide:
            return Sized(value, x.size / np.abs(y.value))
        if function in (np.negative, np.absolute):
            return Sized(value, x.size)
        if function is np.power and isinstance(operands[1], int):
            return Sized(value, x.size ** operands[1])
        # These have zeros at which the rounding of their argument still counts.
        if function in (np.log, np.log10, np.sin, np.cos):
            return Sized(value, np.maximum(np.abs(value), 1.0))
        return Sized(value)

    def __array_function__(self, function: Any, types: Any, operands: Any, keywords: Any) -> "Sized":
        assert function is np.where
        condition, x, y = map(self.of, operands)
        return Sized(np.where(condition.value, x.value, y.value), np.where(condition.value, x.size, y.size))


def term_sizes(path: Path, times: Array, states: Array, parameters: Array) -> dict[str, Array]:
    """By running the exported Python on numbers that keep their sizes. The last axis is that of the times."""
    module = runpy.run_path(str(path))
    arguments = (Sized(times), [Sized(row) for row in states], [Sized(value) for value in parameters], times.shape)
    names = module["rates"].__wrapped__.__globals__
    names["_arguments"] = lambda *_: arguments
    if solve := names.get("_solve_linear"):

        def solve_sized(block: list[Any], *counts: int) -> list[Sized]:
            return [Sized(row) for row in solve([Sized.of(entry).value for entry in block], *counts)]

        names["_solve_linear"] = solve_sized
    return {function: module[function](None, None) for function in FUNCTIONS}


def error(values: Array, expected: Array, sizes: Array) -> float:
    """Where one is not finite, the other must not be either."""
    is_finite = np.isfinite(expected)
    if not np.array_equal(is_finite, np.isfinite(values)):
        return np.inf
    scale = np.fmax(np.fmax(sizes, np.abs(expected)), 1e-290)
    return float(np.max(np.abs(values[is_finite] - expected[is_finite]) / scale[is_finite], initial=0.0))


def switch_times(next_switch_time: Callable[[float, float, Array], float], parameters: Array) -> list[float]:
    times = [0.0]
    while len(times) <= SWITCHES and np.isfinite(time := next_switch_time(times[-1], 1e5, parameters)):
        times.append(time)
    return times[1:]


def points(binary: Path, model: Path, library: Compiled, switches: list[float]) -> tuple[Array, Array]:
    """Times, and a column of states for each."""
    initial = library.initial_states(library.defaults)
    end = 1.5 * switches[min(2, len(switches) - 1)] + 1 if switches else 10.0
    rows = [np.append(0.0, initial)]
    if len(initial):
        # A run that fails still gives the rows before that.
        command = [str(word) for word in (binary, "run", model, "--t-end", end, "--intervals", ROWS)]
        text = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
        rows += list(np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)[1:])
    rows += [np.append(time * (1 + 1e-9) + 1e-12, initial) for time in switches]
    random = np.random.default_rng(0)
    rows += [np.append(random.uniform(0, end), row[1:] * random.uniform(0.9, 1.1, len(initial))) for row in rows]
    table = np.array(rows).T
    return table[0], table[1:]


def compare(binary: Path, model: Path, folder: Path) -> dict[str, float]:
    output_of(binary, "build", model, "-o", folder / "built.so")
    output_of(binary, "export", model, "-o", folder / "model.c")
    output_of(binary, "export", model, "-o", folder / "model.py")
    output_of(*COMPILE, folder / "model.c", "-o", folder / "exported.so", "-lm")
    library, c = Compiled(folder / "built.so"), Compiled(folder / "exported.so")
    python = runpy.run_path(str(folder / "model.py"))

    errors: dict[str, float] = {}

    def note(title: str, found: float) -> None:
        errors[title] = max(errors.get(title, 0.0), found)

    switches = switch_times(library.next_switch_time, library.defaults)
    times, states = points(binary, model, library, switches)
    # Whole numbers often choose between versions of a model.
    factors = np.random.default_rng(1).uniform(0.95, 1.05, len(library.defaults))
    changed = library.defaults * np.where(library.defaults % 1 == 0, 1.0, factors)
    defaults = {"C": c.defaults, "Python": python["default_parameters"]()}
    for parameters in (library.defaults, changed):
        sizes = term_sizes(folder / "model.py", times, states, parameters)
        cases = [(t, column, parameters) for t, column in zip(times, states.T, strict=True)]
        for function in FUNCTIONS:
            expected = np.stack([library.evaluate(function, *case) for case in cases], axis=-1)
            from_c = np.stack([c.evaluate(function, *case) for case in cases], axis=-1)
            note(f"C {function}", error(from_c, expected, sizes[function]))
            note(f"Python {function}", error(python[function](times, states, parameters), expected, sizes[function]))
        expected = np.append(library.initial_states(parameters), library.defaults)
        for language, initial in (("C", c.initial_states), ("Python", python["initial_states"])):
            values = np.append(initial(parameters), defaults[language])
            note(f"{language} initial values", error(values, expected, np.abs(expected)))
    for language, next_time in (("C", c.next_switch_time), ("Python", python["next_switch_time"])):
        for time in switches:
            # An export may also stop where a condition's level turns.
            found = next_time(time * (1 - 1e-6) - 1e-12, 1e5, library.defaults)
            while found < time * (1 - LIMIT) - 1e-100:
                found = next_time(found, 1e5, library.defaults)
            note(f"{language} switch times", abs(found - time) / max(time, 1e-80))
    return errors


def outcome(binary: Path, model: Path) -> dict[str, float] | str:
    with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
        try:
            return compare(binary, model, Path(folder))
        except subprocess.CalledProcessError as failure:
            return next((line for line in failure.stderr.splitlines() if "error" in line), str(failure))
        except subprocess.TimeoutExpired as failure:
            return str(failure)


def main() -> int:
    arguments = parser(__doc__).parse_args()
    models = model_files(arguments.models)
    by_title: dict[str, list[float]] = {}
    failures = 0
    with ProcessPoolExecutor() as pool:
        for model, errors in zip(models, pool.map(partial(outcome, arguments.binary), models), strict=True):
            if isinstance(errors, str):
                print(f"{model.name}: not compared: {errors}", flush=True)
                failures += 1
                continue
            for title, found in errors.items():
                by_title.setdefault(title, []).append(found)
                if found > LIMIT:
                    print(f"{model.name}: {title} differ by {found:.1e}", flush=True)
            failures += max(errors["C rates"], errors["Python rates"]) > LIMIT
    print_header("export", "models", f"within {LIMIT:g}", "largest error")
    for title, found_errors in sorted(by_title.items()):
        within = sum(found <= LIMIT for found in found_errors)
        print_row(title, len(found_errors), within, f"{max(found_errors):.1e}")
    print(f"The rates of {len(models) - failures} of {len(models)} models agree.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
