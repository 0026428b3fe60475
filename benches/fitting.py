"""Fit the nine parameters of a two-gate I_Kr model, beside Myokit with SciPy's least_squares.

The protocol, the noise and the bounds are those of docs/fitting.md. Each tool searches from the same random starts, one
at a time on one core, by the parameters' logarithms and at the same tolerances. SciPy gets its Jacobian from Myokit's
sensitivities, or from finite differences. For cellmlc a search is a whole process, which compiles the model and reads
the data; the peers' imports and compilation are not counted. Only starts from which all reach the optimum are timed.
"""

import csv
import io
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import myokit
import myokit.formats.cellml
import numpy as np
from measuring import PROJECT, output_of, parser, print_header, print_row
from numpy.typing import NDArray
from scipy.optimize import least_squares

MODEL = PROJECT / "models/beattie_2018.cellml"
CURRENT = "ikr.I_Kr"
NAMES = [f"ikr.p{number}" for number in range(1, 9)] + ["ikr.g"]
LOW = np.array([1e-6, 1e-3] * 4 + [0.01])
HIGH = np.array([1.0, 0.2] * 4 + [10.0])
LEVELS = [-80, 40, -120, -80, 0, -60, 20, -40, 60, -100, -20, -70]
DURATIONS = [200, 1000, 300, 300, 1000, 700, 500, 700, 300, 400, 1000, 600]
# Between the steps, where the tools could differ on which side a sample lies.
TIMES = np.arange(0.25, sum(DURATIONS), 0.5)
NOISE = 0.025
RELATIVE, ABSOLUTE = 1e-7, 1e-9
# Optima are the same if no parameter differs by more than this share. The standard errors are 0.1 to 2%.
SAME = 1e-3

Vector = NDArray[np.float64]
Search = Callable[[Vector], Vector]


class Clamp:
    """Myokit's simulation of the protocol."""

    def __init__(self, with_sensitivities: bool) -> None:
        model = myokit.formats.cellml.CellMLImporter().model(str(MODEL))
        model.get("ikr.V").set_binding("pace")
        protocol = myokit.Protocol()
        for level, duration in zip(LEVELS, DURATIONS, strict=True):
            protocol.add_step(level, duration)
        self.truth = np.array([model.get(name).eval() for name in NAMES])
        sensitivities = ([CURRENT], NAMES) if with_sensitivities else None
        self.simulation = myokit.Simulation(model, protocol, sensitivities=sensitivities)
        self.simulation.set_tolerance(abs_tol=ABSOLUTE, rel_tol=RELATIVE)

    def run(self, values: Vector) -> Any:
        self.simulation.reset()
        for name, value in zip(NAMES, values, strict=True):
            self.simulation.set_constant(name, value)
        return self.simulation.run(sum(DURATIONS), log=[CURRENT], log_times=TIMES)

    def current(self, values: Vector) -> Vector:
        try:
            return np.asarray(self.run(values)[CURRENT])
        except myokit.SimulationError:
            return np.full(len(TIMES), np.inf)


def with_scipy(plain: Clamp, sensitive: Clamp | None, data: Vector) -> Search:
    def residuals(logarithms: Vector) -> Vector:
        return plain.current(np.exp(logarithms)) - data

    def jacobian(logarithms: Vector) -> Vector:
        assert sensitive is not None
        values = np.exp(logarithms)
        derivatives: Vector = np.asarray(sensitive.run(values)[1])[:, 0, :] * values
        return derivatives

    # SciPy's own step would be lost in the solver's error.
    options = {"diff_step": 1e-4} if sensitive is None else {"jac": jacobian}

    def search(start: Vector) -> Vector:
        found = least_squares(residuals, np.log(start), bounds=(np.log(LOW), np.log(HIGH)), **options)
        values: Vector = np.exp(found.x)
        return values

    return search


def with_cellmlc(binary: Path, data_file: Path) -> Search:
    steps = ",".join(f"{level}:{duration}" for level, duration in zip(LEVELS, DURATIONS, strict=True))
    free = ",".join(f"{name}={low}:{high}" for name, low, high in zip(NAMES, LOW, HIGH, strict=True))
    command = [binary, "fit", MODEL, "--data", data_file, "--steps", f"V={steps}", "--free", free]

    def search(start: Vector) -> Vector:
        settings = [f"--set={name}={value}" for name, value in zip(NAMES, start, strict=True)]
        printed = output_of(*command, "--rtol", RELATIVE, "--atol", ABSOLUTE, *settings)
        return np.array([float(row["value"]) for row in csv.DictReader(io.StringIO(printed))])

    return search


@dataclass
class Attempt:
    seconds: float
    # From the optimum, as the greatest share of any parameter.
    distance: float


def attempt(search: Search, start: Vector, optimum: Vector) -> Attempt:
    began = time.perf_counter()
    try:
        distance = float(np.max(np.abs(search(start) / optimum - 1)))
    except (myokit.SimulationError, ValueError):
        distance = np.inf
    return Attempt(time.perf_counter() - began, distance)


def report(attempts: dict[str, list[Attempt]]) -> None:
    reached = np.array([[one.distance < SAME for one in own] for own in attempts.values()])
    common = np.flatnonzero(reached.all(axis=0))
    if len(common) == 0:
        raise SystemExit("from no start did every tool reach the optimum")
    seconds = np.array([[own[index].seconds for index in common] for own in attempts.values()]).mean(axis=1)
    print(f"{len(TIMES)} samples; {len(common)} starts are timed.\n")
    print_header("tool", "starts that reach the optimum", "time for a start, ms", "ratio", "distance from the optimum")
    for row, (tool, own) in enumerate(attempts.items()):
        distance = max(own[index].distance for index in common)
        count = f"{reached[row].sum()} of {len(own)}"
        print_row(tool, count, f"{1e3 * seconds[row]:,.0f}", f"{seconds[row] / seconds[0]:.1f}", f"{distance:.0e}")


def main() -> None:
    options = parser(__doc__, takes_models=False)
    options.add_argument("--starts", type=int, default=10, help="how many")
    arguments = options.parse_args()
    generator = np.random.default_rng(0)
    plain = Clamp(with_sensitivities=False)
    data = plain.current(plain.truth) + NOISE * generator.standard_normal(len(TIMES))
    starts = np.exp(generator.uniform(np.log(LOW), np.log(HIGH), (arguments.starts, len(NAMES))))
    with tempfile.TemporaryDirectory() as folder:
        data_file = Path(folder, "current.csv")
        np.savetxt(data_file, np.column_stack([TIMES, data]), "%.9g", ",", header=f"time,{CURRENT}", comments="")
        exact = with_scipy(plain, Clamp(with_sensitivities=True), data)
        searches = {
            "cellmlc": with_cellmlc(arguments.binary, data_file),
            "Myokit's sensitivities": exact,
            "Myokit, by differences": with_scipy(plain, None, data),
        }
        optimum = exact(plain.truth)
        attempts: dict[str, list[Attempt]] = {tool: [] for tool in searches}
        for start in starts:
            for tool, search in searches.items():
                attempts[tool].append(attempt(search, start, optimum))
    report(attempts)


if __name__ == "__main__":
    main()
