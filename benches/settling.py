"""Measure settling: acceleration against repetition, and a settled population against Myokit.

The first table settles each model with both methods. Times are those of the whole process. The difference is the worst
of any state, as a share of its greatest size in a beat.

The population has other conductances of I_Kr, I_Ks and I_CaL in each cell, and runs on one thread. Myokit pre-paces
each cell for as many beats as repetition needs, so it is spared a stopping test. Its compilation is not counted.
"""

import csv
import io
import sys
import time
import warnings
from pathlib import Path
from statistics import geometric_mean

from measuring import PROJECT, fastest, model_files, output_of, parser, print_header, print_row

MODEL = PROJECT / "models" / "ten_tusscher_2006.cellml"
PERIOD_MS = 1000.0
MEDIANS = {"g_Kr": 0.153, "g_Ks": 0.392, "g_CaL": 0.0398}
SIGMA = 0.2
RELATIVE_TOLERANCE = 1e-7
ABSOLUTE_TOLERANCE = 1e-9
# It is the slowest state, so it shows whether both tools have settled.
COMPARED = "ions.Na_i"
COLUMN = f"final({COMPARED})"
GREATEST_DISAGREEMENT = 1e-4

Row = dict[str, str]


def rows_of(*command: object) -> list[Row]:
    return list(csv.DictReader(io.StringIO(output_of(*command))))


def timed_rows(*command: object) -> tuple[float, list[Row]]:
    began = time.perf_counter()
    rows = rows_of(*command)
    return time.perf_counter() - began, rows


def compare_methods(binary: Path, path: Path) -> float:
    """Prints a row, and returns how many times faster acceleration is."""
    command = [binary, "run", path, "--t-end=1s", "--settle=auto"]
    plain_time, plain = timed_rows(*command, "--settle-method=repeat")
    quick = rows_of(*command)
    quick_time = fastest(lambda: output_of(*command), 5)
    sizes = {name: max(abs(float(row[name])) for row in plain) for name in plain[0]}
    difference = max(abs(float(quick[0][name]) - float(plain[0][name])) / size for name, size in sizes.items() if size)
    ratio = plain_time / quick_time
    print_row(path.stem, f"{1e3 * plain_time:.0f}", f"{1e3 * quick_time:.0f}", f"{ratio:.0f}", f"{difference:.0e}")
    return ratio


def population(binary: Path, cells: int, *options: str) -> tuple[float, list[Row]]:
    samples = [f"--sample={name}=lognormal:{median}:{SIGMA}" for name, median in MEDIANS.items()]
    accuracy = [f"--rtol={RELATIVE_TOLERANCE}", f"--atol={ABSOLUTE_TOLERANCE}"]
    beat = [f"--t-end={PERIOD_MS}", f"--settle={PERIOD_MS}", f"--vars={COMPARED}"]
    seconds, rows = timed_rows(
        binary, "sweep", MODEL, *beat, *samples, f"--samples={cells}", *accuracy, "--threads=1", *options
    )
    if any(row["status"] != "ok" for row in rows):
        sys.exit("not every cell settled")
    return seconds, rows


def population_in_myokit(cells: list[Row]) -> tuple[float, list[float]]:
    """The time of the loop alone, and COMPARED in each settled cell."""
    import myokit
    import myokit.formats.cellml
    import myokit.lib.guess

    model = myokit.formats.cellml.CellMLImporter().model(str(MODEL))
    simulation = myokit.Simulation(model, myokit.lib.guess.remove_embedded_protocol(model))
    simulation.set_tolerance(abs_tol=ABSOLUTE_TOLERANCE, rel_tol=RELATIVE_TOLERANCE)
    constants = {variable.name(): variable.qname() for variable in model.variables(const=True)}
    finals = []
    began = time.perf_counter()
    for cell in cells:
        simulation.reset()
        for name in MEDIANS:
            simulation.set_constant(constants[name], float(cell[name]))
        simulation.run(PERIOD_MS * (float(cell["periods"]) + 1), log=myokit.LOG_NONE)
        finals.append(simulation.state()[model.get(COMPARED).index()])
    return time.perf_counter() - began, finals


def compare_populations(binary: Path, cells: int, slow_cells: int) -> None:
    seconds, quick = population(binary, cells)
    stride = cells // slow_cells
    plain_seconds, plain = population(binary, cells, "--settle-method=repeat", f"--shard=1/{stride}")
    peer_seconds, peer = population_in_myokit(plain)
    ours = [float(row[COLUMN]) for row in quick[::stride]]
    print_header("", "cells", "time for a cell, ms", "against acceleration", f"difference in `{COMPARED}`")
    print_row("accelerated", cells, f"{1e3 * seconds / cells:.1f}", 1, "")
    rivals = [("repeated", plain_seconds, [float(row[COLUMN]) for row in plain]), ("Myokit", peer_seconds, peer)]
    for name, taken, finals in rivals:
        difference = max(abs(final / our - 1) for final, our in zip(finals, ours, strict=True))
        each = taken / len(finals)
        print_row(name, len(finals), f"{1e3 * each:.0f}", f"{each * cells / seconds:.0f}", f"{difference:.0e}")
        if not difference <= GREATEST_DISAGREEMENT:
            sys.exit("the cells did not settle at the same states")


def main() -> None:
    options = parser(__doc__)
    options.set_defaults(models=[MODEL])
    options.add_argument("--cells", type=int, default=100, help="in the population; 0 leaves it out")
    options.add_argument("--slow-cells", type=int, default=100, help="how many of them repetition and Myokit settle")
    args = options.parse_args()
    warnings.simplefilter("ignore")
    print_header("model", "repeated, ms", "accelerated, ms", "ratio", "difference")
    ratios = [compare_methods(args.binary, path) for path in model_files(args.models)]
    print(f"\nGeometric mean: {geometric_mean(ratios):.0f}\n")
    if args.cells > 0:
        compare_populations(args.binary, args.cells, min(args.slow_cells, args.cells))


if __name__ == "__main__":
    main()
