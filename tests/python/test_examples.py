"""The examples, and the code of the manual."""

import re
import subprocess
import sys

import pytest
from support import LUO_RUDY, MODELS, PROJECT, command


def printed_by(example, *arguments):
    return subprocess.check_output(
        [sys.executable, "-W", "error::UserWarning", PROJECT / example, *arguments], text=True
    )


def test_scipy_finds_the_stimulus_through_a_library(tmp_path):
    command("build", LUO_RUDY, "-o", tmp_path / "libcell.so")
    printed = printed_by("examples/with_scipy.py", tmp_path / "libcell.so", "400")
    values = dict(line.split() for line in printed.splitlines())
    # From libOpenCOR and Myokit at a tolerance of 1e-11.
    assert float(values["membrane.V"]) == pytest.approx(-33.5920741, abs=1e-3)


def test_the_study_goes_from_file_to_figure(tmp_path):
    durations = re.findall(r"([\d.]+) ms", printed_by("examples/study.py", tmp_path / "block.png"))
    # Those that docs/study.md gives for blocks of 0, 30, 60 and 90%.
    assert [float(text) for text in durations] == pytest.approx([301.5, 313.8, 327.7, 343.7], abs=0.15)
    assert (tmp_path / "block.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_code_runs(page, tmp_path, monkeypatch):
    (tmp_path / "models").symlink_to(MODELS)
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL)
    local = [block for block in blocks if "SLURMCluster" not in block]
    assert local
    exec("\n".join(local), {})
