"""Exports each model of a corpus to CellML 2.0, and counts the files that are valid and that give the reference.

A corpus is a folder with `cases.jsonl`. Each line has a `name`, a `model`, a `t_end` and perhaps `args`, a `tolerance`
and a `reference`: a CSV file with the first 47 of the 48 evenly spaced rows from 0 to `t_end`, without the time.
Needs `pip install libcellml libopencor`.
"""

import argparse
import csv
import json
import math
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import libcellml
import libopencor

INTERVALS = 47
RELATIVE = 1e-8
ABSOLUTE = 1e-12
# libOpenCOR does not look for stimuli, so its steps are kept short enough to meet them.
LEAST_PEER_STEPS = 20_000
SECONDS = 60
EXPORTED_OPTIONS = {"--set", "--define", "--load-state"}

Columns = dict[str, list[float]]
Case = dict[str, Any]


class CheckError(Exception):
    """A file does not pass a check."""


def call(*command: object) -> str:
    try:
        done = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=SECONDS)
    except subprocess.TimeoutExpired:
        raise CheckError(f"no answer in {SECONDS} s") from None
    if done.returncode != 0:
        errors = re.findall(r"(?i)error.*", done.stderr + done.stdout)
        raise CheckError(errors[0] if errors else f"status {done.returncode}")
    return done.stdout


def read_columns(text: str) -> Columns:
    header, *rows = csv.reader(text.splitlines())
    return {name: [float(row[index]) for row in rows] for index, name in enumerate(header)}


def exported_name(name: str) -> str:
    """The component `owner.child`, which came through an import, is written as `owner_child`."""
    component, dot, variable = name.rpartition(".")
    return component.replace(".", "_") + dot + variable


def compare(got: Columns, case: Case) -> None:
    """A variable's error is its largest difference from the reference, as a share of its range."""
    for name, want in case["columns"].items():
        values = got.get(name, [])
        if len(values) < len(want):
            raise CheckError(f"too few values of {name}")
        scale = max(want) - min(want) + 1e-3 * max(map(abs, want)) + 1e-9
        error = max(abs(a - b) if math.isfinite(a) else math.inf for a, b in zip(values, want, strict=False)) / scale
        if error > case.get("tolerance", 1e-4):
            raise CheckError(f"{name} is off by {error:.2g} of its range")


def read_strictly(path: Path) -> Any:
    parser = libcellml.Parser(True)
    model = parser.parseModel(path.read_text())
    validator = libcellml.Validator()
    validator.validateModel(model)
    for logger in (parser, validator):
        if logger.errorCount():
            raise CheckError(logger.error(0).description())
    return model


def check_validity(binary: Path, path: Path, case: Case) -> None:
    call(binary, "check", path)
    read_strictly(path)


def run_in_cellmlc(binary: Path, path: Path, case: Case) -> None:
    span = ["--t-start", 0, "--t-end", case["t_end"], "--intervals", INTERVALS] if case["t_end"] else []
    options = [*span, "--rtol", RELATIVE, "--atol", ABSOLUTE, *case["run_options"]]
    compare(read_columns(call(binary, "run", path, *options, "--vars", ",".join(case["columns"]))), case)


def run_in_libopencor(binary: Path, path: Path, case: Case) -> None:
    """In a process of its own, which may crash or be stopped."""
    output = call(sys.executable, __file__, "--peer", path, case["t_end"], *case["columns"])
    compare(json.loads(output.splitlines()[-1]), case)


def peer_columns(path: Path, end: float) -> Columns:
    file = libopencor.File(str(path))
    document = libopencor.SedDocument(file)
    if file.has_errors or not document.simulations:
        raise CheckError(file.errors[0].description if file.has_errors else "nothing to simulate")
    course = document.simulations[0]
    if end and hasattr(course, "output_end_time"):
        course.output_end_time = end
        course.number_of_steps = INTERVALS
        course.ode_solver.maximum_step = end / LEAST_PEER_STEPS
        course.ode_solver.maximum_number_of_steps = 10**7
        course.ode_solver.relative_tolerance = RELATIVE
        course.ode_solver.absolute_tolerance = ABSOLUTE
    instance = document.instantiate()
    if not instance.has_errors:
        instance.run()
    if instance.has_errors:
        raise CheckError(instance.errors[0].description)
    task = instance.tasks[0]
    columns = {}
    for kind in ("state", "constant", "computed_constant", "algebraic_variable"):
        for index in range(getattr(task, f"{kind}_count")):
            columns[getattr(task, f"{kind}_name")(index).replace("/", ".")] = list(getattr(task, kind)(index))
    if task.voi_name:
        columns[task.voi_name.replace("/", ".")] = list(task.voi)
    return columns


def peer_column(model: Any, columns: Columns, name: str) -> list[float]:
    """libOpenCOR reports one of the variables that are connected, in that one's units."""
    component, _, bare = name.rpartition(".")
    if not component:
        return next((values for full, values in columns.items() if full.endswith(f".{bare}")), [])
    owner = model.component(component, True)
    wanted = owner and owner.variable(bare)
    for full, values in columns.items() if wanted else ():
        other_component, other_name = full.split(".")
        other = model.component(other_component, True).variable(other_name)
        if full == name or wanted.hasEquivalentVariable(other, True):
            factor = libcellml.Units.scalingFactor(wanted.units(), other.units())
            return [value / factor for value in values]
    return []


def peer(path: str, end: str, *names: str) -> None:
    columns = peer_columns(Path(path), float(end))
    model = libcellml.Parser(True).parseModel(Path(path).read_text())
    print(json.dumps({name: peer_column(model, columns, name) for name in names}))


CHECKS = {"valid": check_validity, "cellmlc": run_in_cellmlc, "libopencor": run_in_libopencor}


def read_cases(folder: Path) -> list[Case]:
    cases = [json.loads(line) for line in (folder / "cases.jsonl").read_text().splitlines()]
    cases = [case for case in cases if "reference" in case]
    for case in cases:
        words = [word.replace("{folder}", str(folder)) for word in case.get("args", [])]
        case["export_options"] = []
        case["run_options"] = []
        for option, value in zip(words[::2], words[1::2], strict=True):
            case["export_options" if option in EXPORTED_OPTIONS else "run_options"] += [option, value]
        reference = read_columns((folder / case["reference"]).read_text())
        case["columns"] = {exported_name(name): values for name, values in reference.items()}
        case["model"] = folder / case["model"]
        case["name"] = f"{folder.name}/{case['name']}"
    return cases


def passed_checks(binary: Path, case: Case, checks: list[str]) -> list[str]:
    passed = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "exported.cellml")
        try:
            call(binary, "export", case["model"], "-o", path, *case["export_options"])
        except CheckError as failure:
            print(f"{case['name']}: export: {failure}", flush=True)
            return []
        for check in checks:
            try:
                CHECKS[check](binary, path, case)
                passed.append(check)
            except CheckError as failure:
                print(f"{case['name']}: {check}: {failure}", flush=True)
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="the cellmlc executable")
    parser.add_argument("folders", nargs="+", type=Path, help="folders that hold a cases.jsonl")
    parser.add_argument("--only", default="", help="a regular expression on the names of cases")
    parser.add_argument("--checks", nargs="+", choices=CHECKS, default=list(CHECKS))
    arguments = parser.parse_args()

    cases = [case for folder in arguments.folders for case in read_cases(folder)]
    cases = [case for case in cases if re.search(arguments.only, case["name"])]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda case: passed_checks(arguments.binary, case, arguments.checks), cases))
    for check in arguments.checks:
        print(f"{check}: {sum(check in passed for passed in results)} of {len(cases)}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        peer(*sys.argv[2:])
    else:
        main()
