"""Draw time against error for the two stiff solvers, over 20 s of each model."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.ticker import LogLocator, NullFormatter
from measuring import json_of, model_files, parser

SOLVERS = ["bdf", "rosenbrock"]
TOLERANCES = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("-o", "--output", type=Path, default=Path("work_precision.png"))
    arguments = options.parse_args()
    paths = model_files(arguments.models)
    figure, panels = plt.subplots(1, len(paths), figsize=(3.6 * len(paths), 3.4), squeeze=False, layout="constrained")
    for path, panel in zip(paths, panels[0], strict=True):
        bench = [arguments.binary, "bench", path, "--t-end", "20s", *(f"--solver={solver}" for solver in SOLVERS)]
        runs = [json_of(*bench, "--rtol", tolerance, "--atol", tolerance / 100)["solvers"] for tolerance in TOLERANCES]
        for solver, points in zip(SOLVERS, zip(*runs, strict=True), strict=True):
            errors, times = [point["error"] for point in points], [1e3 * point["seconds"] for point in points]
            panel.loglog(errors, times, "o-", label=solver)
        panel.set(title=path.stem, xlabel="error, as a share of the range", ylabel="time, ms")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.3)
    panels[0][0].legend()
    figure.savefig(arguments.output, dpi=80)


if __name__ == "__main__":
    main()
