"""Write cli/start-up.ld, which puts the functions that a short run calls side by side in the executable.

A run then touches a sixth of the pages of code. A function that is missing from the list only costs a page fault, so
this need be run only after large changes, or with a new Rust or Cranelift. Needs valgrind and nm.
"""

import re
import subprocess
import tempfile
from pathlib import Path

from measuring import PROJECT, output_of, parser

RUNS = [
    ["ten_tusscher_2006.cellml", "--t-end", "1000"],
    ["luo_rudy_1991.cellml", "--t-end", "1000", "--vars", "V,Ca_i", "--rtol", "1e-6", "--intervals", "10"],
    ["hodgkin_huxley_1952.cellml", "--t-start", "0", "--t-end", "100"],
    ["enzyme_pathway.cellml", "--t-end", "10"],
]
# Rust ends each name with a hash that changes from build to build.
HASH = re.compile(r"17h[0-9a-f]{16}E.*")


def functions_called(binary: Path, model: str, *flags: str) -> set[str]:
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder, "profile")
        tool = ["valgrind", "--tool=callgrind", "--demangle=no", "--compress-strings=no"]
        command = [*tool, f"--callgrind-out-file={profile}", str(binary), "run", str(PROJECT / "models" / model)]
        subprocess.run([*command, *flags], check=True, capture_output=True)
        return set(re.findall(r"^fn=([^'\n]+)", profile.read_text(), re.MULTILINE))


def main() -> None:
    binary = parser(__doc__, takes_models=False).parse_args().binary
    defined = {line.split()[-1] for line in output_of("nm", "--defined-only", binary).splitlines()}
    called = set().union(*(functions_called(binary, *run) for run in RUNS))
    # valgrind's processor has no AVX-512.
    called |= {name for name in defined if "maths6vector" in name}
    patterns = sorted({HASH.sub("17h*", name) for name in called & defined})
    lines = "".join(f"    .text.{pattern}\n" for pattern in patterns)
    heading = "/* Written by benches/start_up_order.py. */"
    script = f"{heading}\nSECTIONS {{\n  .text.start_up : {{ *(\n{lines}  ) }}\n}} INSERT BEFORE .text;\n"
    (PROJECT / "cli/start-up.ld").write_text(script)


if __name__ == "__main__":
    main()
