"""Measure `cellmlc sweep`: throughput on one and two threads, memory, and the ratio to libOpenCOR in a loop.

Each run paces the ten Tusscher model with another conductance of I_Kr. Both tools compile once and get the same
tolerances. Needs GNU time, and the Python package `libopencor`.
"""

import csv
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import libopencor
from measuring import PROJECT, parser

MODEL = PROJECT / "models" / "ten_tusscher_2006.cellml"
PERIOD_MS = 1000.0
# Without this limit on its steps, libOpenCOR can pass over a stimulus.
STIMULUS_MS = 1.0
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-8
# It remembers every beat and changes with the block, so it shows whether the tools solved the same problem.
COMPARED = "calcium_pools.Ca_sr"
GREATEST_DISAGREEMENT = 1e-4


@dataclass
class Sweep:
    seconds: float
    busy_cores: float
    peak_kib: int
    rows: list[dict[str, str]]


def sweep(binary: Path, runs: int, end_ms: float, threads: int) -> Sweep:
    """Times the whole process, compilation included."""
    with tempfile.TemporaryDirectory() as folder:
        results, usage = Path(folder, "results.csv"), Path(folder, "usage")
        # A child's own peak starts at the size of its parent, which for Python is larger than the sweep.
        command = ["time", "--format=%U %S %M", f"--output={usage}", str(binary), "sweep", str(MODEL)]
        command += [f"--t-end={end_ms}", f"--grid=g_Kr=0.153:0.0153:{runs}", f"--threads={threads}"]
        command += [f"--rtol={RELATIVE_TOLERANCE}", f"--atol={ABSOLUTE_TOLERANCE}"]
        command += [f"--measure=apd90(V),final({COMPARED})", f"--output={results}"]
        began = time.perf_counter()
        subprocess.run(command, check=True)
        seconds = time.perf_counter() - began
        with results.open(newline="") as file:
            rows = list(csv.DictReader(file))
        if [row["status"] for row in rows] != ["ok"] * runs:
            sys.exit("not every run of the sweep was ok")
        user, system, peak = usage.read_text().split()
        return Sweep(seconds, (float(user) + float(system)) / seconds, int(peak), rows)


def loop_in_libopencor(conductances: list[str], end_ms: float) -> tuple[float, list[float]]:
    """The time of the loop alone, without compilation, and the last value of COMPARED in each run."""
    file = libopencor.File(str(MODEL))
    document = libopencor.SedDocument(file)
    course, model = document.simulations[0], document.models[0]
    assert isinstance(course, libopencor.SedUniformTimeCourse)
    course.output_end_time = end_ms
    course.number_of_steps = 1
    cvode = course.ode_solver
    assert isinstance(cvode, libopencor.SolverCvode)
    cvode.relative_tolerance = RELATIVE_TOLERANCE
    cvode.absolute_tolerance = ABSOLUTE_TOLERANCE
    cvode.maximum_step = STIMULUS_MS
    cvode.maximum_number_of_steps = 1_000_000_000
    instance = document.instantiate()
    task = instance.tasks[0]
    state = [task.state_name(index) for index in range(task.state_count)].index(COMPARED.replace(".", "/"))

    finals = []
    began = time.perf_counter()
    for conductance in conductances:
        model.remove_all_changes()
        model.add_change(libopencor.SedChangeAttribute("potassium", "g_Kr", conductance))
        instance.run()
        finals.append(float(task.state(state)[-1]))
    return time.perf_counter() - began, finals


def main() -> None:
    options = parser(__doc__, takes_models=False)
    options.add_argument("--runs", type=int, default=1000)
    options.add_argument("--beats", type=int, default=3, help="in each run")
    options.add_argument("--repeats", type=int, default=25, help="of each timed sweep")
    args = options.parse_args()
    end_ms = args.beats * PERIOD_MS

    # Taking turns spreads the machine's changes of pace over both.
    rounds = [[sweep(args.binary, args.runs, end_ms, threads) for threads in (1, 2)] for _ in range(args.repeats)]
    rows = rounds[0][0].rows
    if any(result.rows != rows for results in rounds for result in results):
        sys.exit("the results depend on the number of threads")
    times = [sorted(result.seconds for result in results) for results in zip(*rounds, strict=True)]
    one, two = map(statistics.median, times)
    print(f"{args.runs} runs of {args.beats} beats, median of {args.repeats}")
    print(f"one thread:  {one:.2f} s ({times[0][0]:.2f} to {times[0][-1]:.2f})")
    print(f"two threads: {two:.2f} s ({times[1][0]:.2f} to {times[1][-1]:.2f}), {one / two:.2f} times the throughput")
    busy = statistics.median(results[1].busy_cores for results in rounds)
    print(f"by the least times, {times[0][0] / times[1][0]:.2f} times; two threads keep {busy:.2f} cores busy")

    for runs in (args.runs // 10, args.runs, args.runs * 20):
        print(f"peak memory of {runs} runs of one beat: {sweep(args.binary, runs, PERIOD_MS, 2).peak_kib} KiB")

    seconds, finals = loop_in_libopencor([row["g_Kr"] for row in rows], end_ms)
    ours = [float(row[f"final({COMPARED})"]) for row in rows]
    disagreement = max(abs(final / our - 1) for final, our in zip(finals, ours, strict=True))
    print(f"libOpenCOR {libopencor.version_string()}: {seconds:.2f} s")
    print(f"that is {seconds / one:.1f} times one thread, and {seconds / two:.1f} times two")
    print(f"{COMPARED} differs by at most {disagreement:.1e}; the block changes it by {max(ours) / min(ours) - 1:.1e}")
    if not disagreement <= GREATEST_DISAGREEMENT:
        sys.exit("the two tools did not solve the same problem")


if __name__ == "__main__":
    main()
