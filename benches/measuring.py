"""What the benchmarks share."""

import argparse
import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parent.parent
PACED_MODELS = [
    PROJECT / "models" / f"{name}.cellml" for name in ("beeler_reuter_1977", "luo_rudy_1991", "ten_tusscher_2006")
]


def parser(description: str | None, takes_models: bool = True) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    result.add_argument("--binary", type=Path, default=PROJECT / "target/release/cellmlc", help="the executable")
    if takes_models:
        result.add_argument("models", nargs="*", type=Path, default=PACED_MODELS, help="files, or folders of them")
    return result


def model_files(paths: list[Path]) -> list[Path]:
    return [file for path in paths for file in (sorted(path.glob("*.cellml")) if path.is_dir() else [path])]


def output_of(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True).stdout


def json_of(*command: object) -> Any:
    return json.loads(output_of(*command, "--format", "json"))


def fastest(action: Callable[[], object], repeats: int) -> float:
    """Seconds. Other work on the machine can only add to a time, so the least is the best estimate."""

    def once() -> float:
        began = time.perf_counter()
        action()
        return time.perf_counter() - began

    return min(once() for _ in range(repeats))


def time_and_memory(*command: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command, by GNU time."""
    began = time.perf_counter()
    words = ["/usr/bin/time", "-f", "%M", *map(str, command)]
    done = subprocess.run(words, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    return time.perf_counter() - began, int(done.stderr.split()[-1]) / 1024


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))
