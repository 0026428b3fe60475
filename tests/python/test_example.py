"""The SciPy example, on a library built from an example model."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]


class SciPyExample(unittest.TestCase):
    def test_it_finds_the_stimulus_and_follows_the_action_potential(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            library, model = Path(folder) / "libcell.so", PROJECT / "models/luo_rudy_1991.cellml"
            subprocess.run([PROJECT / "target/release/cellmlc", "build", model, "-o", library], check=True)
            printed = subprocess.check_output([sys.executable, PROJECT / "examples/with_scipy.py", library, "400"])
        values = dict(line.split() for line in printed.decode().splitlines())
        # From libOpenCOR and Myokit at a tolerance of 1e-11.
        self.assertAlmostEqual(float(values["membrane.V"]), -33.5920741, delta=1e-3)
