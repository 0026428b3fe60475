"""Builds the wheel: maturin's, with the `cellmlc` executable added. pip calls its hooks, and `make wheel` runs it.

The module and the executable share one build of the crates below them, with each other and with `make build`. Only the
last link differs for a portable wheel: zig makes it against the symbols of an old glibc.
"""

import base64
import hashlib
import json
import os
import platform
import shlex
import stat
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import maturin
from maturin import build_sdist, get_requires_for_build_sdist, get_requires_for_build_wheel

__all__ = ["build_sdist", "build_wheel", "get_requires_for_build_sdist", "get_requires_for_build_wheel"]

PROJECT = Path(__file__).resolve().parent.parent
TARGET = PROJECT / os.environ.get("CARGO_TARGET_DIR", "target")
LIBXML2 = TARGET / "libxml2"
GLIBC = "2.28"
NOTICE_NAMES = ("LICENSE", "LICENCE", "COPYING", "COPYRIGHT", "NOTICE")


def build_wheel(
    wheel_directory: str, config_settings: dict[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    """A wheel for this machine, with the system's libxml2 if the static one cannot be had."""
    return build(Path(wheel_directory), is_portable=False).name


def build(folder: Path, is_portable: bool) -> Path:
    environment = dict(os.environ)
    is_static = subprocess.run([PROJECT / "distribution/libxml2.sh", LIBXML2], check=is_portable).returncode == 0
    if is_static:
        environment.update(LIBXML2_STATIC="1", PKG_CONFIG_PATH=str(LIBXML2 / "lib/pkgconfig"))
    link_flags = ["-C", "strip=symbols", *(["-C", f"linker={write_zig_linker()}"] if is_portable else [])]
    policy = f"manylinux_{GLIBC.replace('.', '_')}" if is_portable else "linux"

    def run(*command: str) -> None:
        subprocess.run([*command, "--", *link_flags], cwd=PROJECT, env=environment, check=True)

    run("cargo", "rustc", "--release", "--locked", "--bin", "cellmlc")
    executable = (TARGET / "release/cellmlc").read_bytes()
    with tempfile.TemporaryDirectory() as scratch:
        audit = "check" if is_portable else "skip"
        options = ["--release", "--locked", "--compatibility", policy, "--auditwheel", audit, "--out", scratch]
        run(maturin_program(), "build", *options, "--interpreter", sys.executable)
        (bare,) = Path(scratch).glob("*.whl")
        release = "-".join(bare.name.split("-")[:2])
        additions = {
            f"{release}.data/scripts/cellmlc": executable,
            f"{release}.dist-info/licenses/crates.txt": crate_notices(),
        }
        if is_static:
            additions[f"{release}.dist-info/licenses/libxml2.txt"] = (LIBXML2 / "Copyright").read_bytes()
        folder.mkdir(parents=True, exist_ok=True)
        copy_with(bare, folder / bare.name, additions)
    return folder / bare.name


def maturin_program() -> str:
    """pip puts it on the PATH. In an environment that is not activated, it lies beside the interpreter."""
    beside = Path(sys.executable).with_name(maturin.__name__)
    return str(beside) if beside.exists() else maturin.__name__


def write_zig_linker() -> Path:
    """`maturin --zig` would use the same command, but would build every crate again for a target of its own."""
    command = [maturin_program(), "zig", "cc", "--", "-target", f"{platform.machine()}-linux-gnu.{GLIBC}"]
    python = f"CARGO_ZIGBUILD_PYTHON_PATH={shlex.quote(sys.executable)}"
    linker = TARGET / "zig-gcc"
    linker.write_text(f'#!/bin/sh\n{python} exec {shlex.join(command)} "$@"\n')
    linker.chmod(0o755)
    return linker


def crate_notices() -> bytes:
    """The licences of the crates that are linked in, each text once."""

    def cargo(*arguments: str) -> str:
        return subprocess.check_output(["cargo", *arguments, "--locked"], cwd=PROJECT, text=True)

    tree = cargo("tree", "--package", "cellmlc-python", "--edges", "normal,no-proc-macro", "--prefix", "none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    metadata = json.loads(cargo("metadata", "--format-version", "1", "--filter-platform", "host-tuple"))
    users: dict[str, list[str]] = {}
    for package in metadata["packages"]:
        if package["source"] and (package["name"], f"v{package['version']}") in linked:
            files = sorted(Path(package["manifest_path"]).parent.rglob("*"))
            notices = [file for file in files if file.name.upper().startswith(NOTICE_NAMES) and file.is_file()]
            texts = [file.read_text(errors="replace") for file in notices] or [f"Licence: {package['license']}"]
            for text in texts:
                users.setdefault(text.strip(), []).append(f"{package['name']} {package['version']}")
    return "".join(f"==== {', '.join(names)}\n\n{text}\n\n" for text, names in users.items()).encode()


def copy_with(source: Path, destination: Path, additions: dict[str, bytes]) -> None:
    """Copies a wheel with more files, which its RECORD then lists too."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(destination, "w") as new:
        (record,) = (entry for entry in old.infolist() if entry.filename.endswith(".dist-info/RECORD"))
        lines = old.read(record).decode().splitlines()
        for entry in old.infolist():
            if entry is not record:
                new.writestr(entry, old.read(entry))
        for name, content in additions.items():
            entry = zipfile.ZipInfo(name, record.date_time)
            entry.external_attr = (stat.S_IFREG | (0o755 if ".data/scripts/" in name else 0o644)) << 16
            new.writestr(entry, content, zipfile.ZIP_DEFLATED)
            digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
            lines.append(f"{name},sha256={digest},{len(content)}")
        new.writestr(record, "".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    print(build(PROJECT / "dist", is_portable=True))
