"""The Python package beside Myokit and libOpenCOR, all in this process.

A call is a run of a few steps, with another conductance each time, and with its last voltage read.
That is an upper bound on what a run costs beyond its solving. A beat is the same over one cycle, with 1,000 samples of
every state. Threads compares two threads of runs with one.
"""

import itertools
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import libopencor
import numpy as np
from measuring import fastest, model_files, parser, print_header, print_row
from peers import ABSOLUTE, BEATS, RELATIVE, SAMPLES, Task, myokit_simulation

import cellmlc

INSTANT = 1e-9
# Takes the end time, the number of intervals and the conductance, and gives the first state's last value.
Run = Callable[[float, int, float], float]


def with_cellmlc(task: Task, parameter: str) -> Run:
    model = cellmlc.load(task.path)

    def run(end: float, intervals: int, value: float) -> float:
        result = model.run(end, intervals=intervals, set={parameter: value}, rtol=RELATIVE, atol=ABSOLUTE)
        return float(result[task.states[0]][-1])

    return run


def with_myokit(task: Task, parameter: str) -> Run:
    simulation, _ = myokit_simulation(task.path)
    simulation.set_tolerance(abs_tol=ABSOLUTE, rel_tol=RELATIVE)

    def run(end: float, intervals: int, value: float) -> float:
        simulation.reset()
        simulation.set_constant(parameter, value)
        simulation.run(end, log=task.states, log_interval=end / intervals)
        return float(simulation.state()[0])

    return run


def with_opencor(task: Task, parameter: str) -> Run:
    file = libopencor.File(str(task.path))
    document = libopencor.SedDocument(file)
    course = document.simulations[0]
    course.ode_solver.maximum_step = task.stimulus_length
    course.ode_solver.maximum_number_of_steps = 10**7
    course.ode_solver.relative_tolerance = RELATIVE
    course.ode_solver.absolute_tolerance = ABSOLUTE
    change = libopencor.SedChangeAttribute(*parameter.split("."), "0")
    document.models[0].add_change(change)
    instance = document.instantiate()
    results = instance.tasks[0]
    names = [results.state_name(index) for index in range(results.state_count)]
    first = names.index(task.states[0].replace(".", "/"))

    def run(end: float, intervals: int, value: float) -> float:
        course.output_end_time = end
        course.number_of_steps = intervals
        change.new_value = repr(value)
        instance.run()
        return float(results.state(first)[-1])

    return run


def seconds_for_each(run: Run, end: float, intervals: int, values: list[float]) -> float:
    return fastest(lambda: [run(end, intervals, value) for value in values], 7) / len(values)


def gain_of_two_threads(run: Run, end: float, values: list[float]) -> float:
    def seconds(threads: int) -> float:
        with ThreadPoolExecutor(threads) as pool:
            return fastest(lambda: list(pool.map(run, itertools.repeat(end), itertools.repeat(SAMPLES), values)), 7)

    return seconds(1) / seconds(2)


def compare(path: Path) -> None:
    _, task = myokit_simulation(path)
    parameter = next(found for found in cellmlc.load(path).parameters if ".g_" in found.name)
    values = (parameter.value * np.linspace(0.9, 1.1, 20)).tolist()
    cycle = task.end / BEATS
    runs = [tool(task, parameter.name) for tool in (with_cellmlc, with_opencor, with_myokit)]
    # On the plateau, where the conductance matters.
    voltages = [run(cycle / 4, 1, values[0]) for run in runs]
    print_row(
        path.stem,
        " / ".join(f"{1e6 * seconds_for_each(run, INSTANT, 1, 10 * values):.0f}" for run in runs),
        " / ".join(f"{1e3 * seconds_for_each(run, cycle, SAMPLES, values):.2f}" for run in runs),
        f"{gain_of_two_threads(runs[0], task.end, 2 * values):.2f}",
        f"{np.ptp(voltages):.0e}",
    )


def main() -> None:
    arguments = parser(__doc__).parse_args()
    warnings.simplefilter("ignore")
    print("Times are cellmlc / libOpenCOR / Myokit.\n")
    print_header("model", "a call, µs", "a beat, ms", "two threads", "the tools differ by")
    for path in model_files(arguments.models):
        compare(path)


if __name__ == "__main__":
    main()
