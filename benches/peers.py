"""Compare cellmlc with libOpenCOR and Myokit on paced models.

All three solve 20 beats at the same tolerances and keep 1,000 samples. Myokit is given the stimulus as a protocol,
and libOpenCOR a maximum step of the stimulus's length; cellmlc is given neither. For cellmlc, loading is a whole
process that takes one step, and solving is a whole process less that. The peers' imports are not counted.
"""

import io
import shutil
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import libopencor
import myokit
import myokit.formats.cellml
import myokit.lib.guess
import numpy as np
from measuring import fastest, model_files, output_of, parser, print_header, print_row
from numpy.typing import NDArray

RELATIVE, ABSOLUTE, BEATS, SAMPLES = 1e-6, 1e-8, 20, 1000
Samples = NDArray[np.float64]


@dataclass
class Task:
    path: Path
    states: list[str]
    end: float
    stimulus_length: float


@dataclass
class Result:
    load: float
    solve: float
    samples: Samples


def myokit_simulation(path: Path) -> tuple[Any, Task]:
    model = myokit.formats.cellml.CellMLImporter().model(str(path))
    protocol = myokit.lib.guess.remove_embedded_protocol(model)
    if protocol is None or not protocol.head().period():
        raise LookupError("Myokit finds no periodic stimulus")
    pulse = protocol.head()
    # A little over whole beats, so that the samples fall on every phase.
    task = Task(path, [state.qname() for state in model.states()], 1.003 * BEATS * pulse.period(), pulse.duration())
    return myokit.Simulation(model, protocol), task


def myokit_samples(simulation: Any, task: Task, tightening: float = 1.0) -> Samples:
    simulation.reset()
    simulation.set_tolerance(abs_tol=ABSOLUTE * tightening, rel_tol=RELATIVE * tightening)
    log = simulation.run(task.end, log=task.states, log_times=np.linspace(0, task.end, SAMPLES, endpoint=False))
    return np.array([log[name] for name in task.states])


def with_opencor(task: Task) -> Result:
    loaded: list[Any] = []

    def load() -> None:
        # libOpenCOR keeps what it compiled for a path.
        with tempfile.TemporaryDirectory() as folder:
            file = libopencor.File(shutil.copy(task.path, folder))
            document = libopencor.SedDocument(file)
        course = document.simulations[0]
        course.output_end_time = task.end
        course.number_of_steps = SAMPLES
        course.ode_solver.maximum_step = task.stimulus_length
        course.ode_solver.maximum_number_of_steps = 10**7
        course.ode_solver.relative_tolerance = RELATIVE
        course.ode_solver.absolute_tolerance = ABSOLUTE
        loaded[:] = [file, document, document.instantiate()]

    load_time = fastest(load, 3)
    solve_time = fastest(loaded[2].run, 5)
    run = loaded[2].tasks[0]
    by_name = {run.state_name(index): run.state(index)[:SAMPLES] for index in range(run.state_count)}
    missing = np.full(SAMPLES, np.nan)
    return Result(
        load_time, solve_time, np.array([by_name.get(name.replace(".", "/"), missing) for name in task.states])
    )


def with_cellmlc(binary: Path, task: Task) -> Result:
    def run(end: float, intervals: int) -> str:
        accuracy = ["--rtol", RELATIVE, "--atol", ABSOLUTE]
        rows = ["--t-end", end, "--intervals", intervals, "--vars", ",".join(task.states)]
        return output_of(binary, "run", task.path, *rows, *accuracy)

    load = fastest(lambda: run(task.end * 1e-9, 1), 15)
    whole = fastest(lambda: run(task.end, SAMPLES), 15)
    table = np.loadtxt(io.StringIO(run(task.end, SAMPLES)), delimiter=",", skiprows=1)
    return Result(load, whole - load, table[:SAMPLES, 1:].T)


def worst_error(samples: Samples, truth: Samples) -> float:
    ranges = np.ptp(truth, axis=1) + 1e-3 * np.abs(truth).max(axis=1) + 1e-6
    return float(np.nanmax(np.abs(samples - truth).max(axis=1) / ranges))


def compare(binary: Path, path: Path) -> tuple[float, float]:
    """Prints a row, and returns how many times faster than the faster peer cellmlc loads and solves."""
    simulation, task = myokit_simulation(path)
    truth = myokit_samples(simulation, task, 1e-4)
    myokit_load = fastest(lambda: myokit_simulation(path), 1)
    myokit_solve = fastest(lambda: myokit_samples(simulation, task), 3)
    ours = with_cellmlc(binary, task)
    peers = [with_opencor(task), Result(myokit_load, myokit_solve, myokit_samples(simulation, task))]
    results = [ours, *peers]
    print_row(
        path.stem,
        " / ".join(f"{1e3 * result.load:.1f}" for result in results),
        " / ".join(f"{1e3 * result.solve:.1f}" for result in results),
        " / ".join(f"{worst_error(result.samples, truth):.0e}" for result in results),
    )
    return min(peer.load for peer in peers) / ours.load, min(peer.solve for peer in peers) / ours.solve


def main() -> None:
    arguments = parser(__doc__).parse_args()
    warnings.simplefilter("ignore")
    print("Each cell is cellmlc / libOpenCOR / Myokit.\n")
    print_header("model", "load, ms", "solve, ms", "error")
    ratios = []
    for path in model_files(arguments.models):
        try:
            ratios.append(compare(arguments.binary, path))
        except (LookupError, myokit.MyokitError) as reason:
            print_row(path.stem, f"left out: {str(reason).splitlines()[0]}", "", "")
    if ratios:
        load, solve = (geometric_mean(column) for column in zip(*ratios, strict=True))
        print(f"\nAgainst the faster peer, as geometric means: load {load:.1f}x, solve {solve:.1f}x")


if __name__ == "__main__":
    main()
