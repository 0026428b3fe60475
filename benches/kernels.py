"""The rates and a run of 20 s with each level of vector kernels, and the share of the run that the rates take.

A level that the processor lacks falls back to the one below it.
"""

import os
from typing import Any

from measuring import json_of, model_files, parser, print_header, print_row

LEVELS = ["avx512", "avx2", "portable"]
ROUNDS = 15


def main() -> None:
    arguments = parser(__doc__).parse_args()
    print(f"Each cell is {' / '.join(LEVELS)}.\n")
    print_header("model", "rates, ns", "run, ms", "share in the rates")
    for path in model_files(arguments.models):
        reports: dict[str, list[Any]] = {level: [] for level in LEVELS}
        for level in LEVELS * ROUNDS:
            os.environ["CELLMLC_KERNELS"] = level
            reports[level].append(json_of(arguments.binary, "bench", path, "--t-end", "20s"))
        rates = [min(report["nanoseconds"]["rates"] for report in reports[level]) for level in LEVELS]
        runs = [min(report["solvers"][0]["seconds"] for report in reports[level]) for level in LEVELS]
        calls = [reports[level][0]["solvers"][0]["rate_evaluations"] for level in LEVELS]
        shares = [1e-9 * rate * count / run for rate, count, run in zip(rates, calls, runs, strict=True)]
        print_row(
            path.stem,
            " / ".join(f"{rate:.0f}" for rate in rates),
            " / ".join(f"{1e3 * run:.1f}" for run in runs),
            " / ".join(f"{share:.0%}" for share in shares),
        )


if __name__ == "__main__":
    main()
