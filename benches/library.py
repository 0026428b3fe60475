"""Compare a built library with libCellML's generated C, and its step across cells with its step for one.

The C is compiled by `gcc -O3 -march=native`, and the library is built with `--cpu native`. Both are shared libraries,
called from library.c, which first checks that they give the same rates.
"""

import re
import tempfile
from pathlib import Path

import libcellml
from measuring import json_of, model_files, output_of, parser, print_header, print_row


def generate_c(path: Path, folder: Path) -> None:
    # libCellML's analyser refuses the metadata ids of many 1.x files.
    text = re.sub(r'\scmeta:id="[^"]*"', "", path.read_text())
    analyser = libcellml.Analyser()
    analyser.analyseModel(libcellml.Parser(False).parseModel(text))
    if analyser.errorCount():
        raise SystemExit(f"libCellML refuses {path}: {analyser.error(0).description()}")
    generator, model = libcellml.Generator(), analyser.analyserModel()
    (folder / "model.h").write_text(generator.interfaceCode(model))
    (folder / "model.c").write_text(generator.implementationCode(model))


def measure(binary: Path, path: Path, folder: Path) -> list[float]:
    generate_c(path, folder)
    gcc = ["gcc", "-O3", "-march=native"]
    output_of(*gcc, "-shared", "-fPIC", folder / "model.c", "-o", folder / "libpeer.so", "-lm")
    output_of(binary, "build", path, "-o", folder / "libours.so", "--cpu", "native")
    libraries = [folder / "libpeer.so", folder / "libours.so", "-lm"]
    output_of(*gcc, f"-I{folder}", Path(__file__).with_suffix(".c"), *libraries, "-o", folder / "harness")
    return [float(word) for word in output_of(folder / "harness").split()]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    print_header(
        "model", "states", "libCellML rates", "cellmlc rates", "ratio", "one-cell step", "N-cell step", "ratio"
    )
    for path in model_files(arguments.models):
        with tempfile.TemporaryDirectory() as folder:
            peer, ours, one, many = measure(arguments.binary, path, Path(folder))
        states = len(json_of(arguments.binary, "info", path)["states"])
        pairs = [
            (f"{slow:.0f} ns", f"{fast:.0f} ns", f"{slow / fast:.2f}") for slow, fast in ((peer, ours), (one, many))
        ]
        print_row(path.stem, states, *pairs[0], *pairs[1])


if __name__ == "__main__":
    main()
