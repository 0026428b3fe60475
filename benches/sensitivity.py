"""Time exact sensitivities beside a plain run and beside Myokit's, and compare the numbers.

Each model is paced for 20 beats, with 1,000 samples of its voltage and of the derivatives by eight parameters, which
are conductances where it has them. For cellmlc a time is a whole process less one that takes a single step; Myokit's
compilation is not counted either. An error is the worst of any derivative, as a share of its greatest value, against
central differences of plain runs at far tighter tolerances.
"""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import myokit
import myokit.formats.cellml
import myokit.lib.guess
import numpy as np
from measuring import fastest, model_files, output_of, parser, print_header, print_row
from numpy.typing import NDArray

RELATIVE, ABSOLUTE, BEATS, SAMPLES, PARAMETERS = 1e-6, 1e-8, 20, 1000, 8
TIGHTENING = 1e-6
NUDGE = 1e-4
# Myokit can stick at a switch.
MOST_SECONDS = 30
CONDUCTANCE = re.compile(r"(?i)g_?(na|k|ca|to|s)|p_?ca")
# By sample, then by parameter.
Derivatives = NDArray[np.float64]


@dataclass
class Task:
    path: Path
    model: Any
    protocol: Any
    voltage: str
    parameters: dict[str, float]
    end: float


def read_task(path: Path) -> Task:
    model = myokit.formats.cellml.CellMLImporter().model(str(path))
    protocol = myokit.lib.guess.remove_embedded_protocol(model)
    if protocol is None or not protocol.head().period():
        raise LookupError("Myokit finds no periodic stimulus")
    numbers = [it for it in model.variables(const=True) if isinstance(it.rhs(), myokit.Number) and it.eval()]
    usable = [it for it in numbers if "stim" not in it.qname().lower() and list(it.refs_by())]
    chosen = sorted(usable, key=lambda it: not CONDUCTANCE.match(it.name()))[:PARAMETERS]
    voltage = myokit.lib.guess.membrane_potential(model).qname()
    # A little over whole beats, so that the samples fall on every phase.
    end = 1.003 * BEATS * protocol.head().period()
    return Task(path, model, protocol, voltage, {it.qname(): it.eval() for it in chosen}, end)


class Myokit:
    def __init__(self, task: Task) -> None:
        self.task = task
        wanted = ([task.voltage], list(task.parameters))
        self.simulation = myokit.Simulation(task.model, task.protocol, sensitivities=wanted)

    def derivatives(self) -> Derivatives:
        self.simulation.reset()
        self.simulation.set_tolerance(abs_tol=ABSOLUTE, rel_tol=RELATIVE)
        times = np.linspace(0, self.task.end, SAMPLES, endpoint=False)
        limit = myokit.Timeout(MOST_SECONDS)
        _, found = self.simulation.run(self.task.end, log=[self.task.voltage], log_times=times, progress=limit)
        return np.asarray(found)[:, 0, :]


class Cellmlc:
    def __init__(self, binary: Path, task: Task) -> None:
        self.task = task
        self.command = [binary, "run", task.path, "--vars", task.voltage]
        self.sensitivity = ["--sensitivity", ",".join(task.parameters)]

    def run(self, *flags: object, tightening: float = 1.0) -> str:
        accuracy = ["--rtol", RELATIVE * tightening, "--atol", ABSOLUTE * tightening]
        return output_of(*self.command, "--t-end", self.task.end, "--intervals", SAMPLES, *accuracy, *flags)

    def rows(self, *flags: object, tightening: float = 1.0) -> NDArray[np.float64]:
        text = self.run(*flags, tightening=tightening)
        return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)[:SAMPLES]

    def solving_time(self, *flags: object) -> float:
        one_step = ["--t-end", self.task.end * 1e-9, "--intervals", 1]
        return fastest(lambda: self.run(*flags), 15) - fastest(lambda: output_of(*self.command, *one_step, *flags), 15)

    def differences(self) -> Derivatives:
        columns = []
        for name, value in self.task.parameters.items():
            nudged = (f"--set={name}={value * (1 + share)}" for share in (NUDGE, -NUDGE))
            above, below = (self.rows(setting, tightening=TIGHTENING)[:, 1] for setting in nudged)
            columns.append((above - below) / (2 * NUDGE * value))
        return np.column_stack(columns)


def worst_error(found: Derivatives, truth: Derivatives) -> str:
    sizes = np.abs(truth).max(axis=0)
    return f"{np.max(np.abs(found - truth).max(axis=0)[sizes > 0] / sizes[sizes > 0]):.0e}"


def compare(binary: Path, task: Task) -> None:
    ours = Cellmlc(binary, task)
    plain = ours.solving_time()
    exact = ours.solving_time(*ours.sensitivity)
    found = ours.rows(*ours.sensitivity)[:, 2:]
    cells = [task.path.stem, f"{1e3 * plain:.1f}", f"{1e3 * exact:.1f}", f"{exact / plain:.2f}"]
    peer = Myokit(task)
    truth = ours.differences()
    try:
        seconds = fastest(peer.derivatives, 2)
    except (myokit.SimulationError, myokit.SimulationCancelledError):
        print_row(*cells, "fails", "", worst_error(found, truth))
        return
    errors = f"{worst_error(found, truth)} / {worst_error(peer.derivatives(), truth)}"
    print_row(*cells, f"{1e3 * seconds:,.0f}", f"{seconds / exact:.0f}", errors)


def main() -> None:
    arguments = parser(__doc__).parse_args()
    warnings.simplefilter("ignore")
    print_header("model", "plain, ms", "with sensitivities", "ratio", "Myokit, ms", "ratio", "error, ours / Myokit")
    for path in model_files(arguments.models):
        try:
            compare(arguments.binary, read_task(path))
        except (LookupError, myokit.MyokitError) as reason:
            print_row(path.stem, f"left out: {str(reason).splitlines()[0]}")


if __name__ == "__main__":
    main()
