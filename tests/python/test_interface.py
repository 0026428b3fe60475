"""The package offers all that the command does, and its types and documentation are whole."""

import inspect
import re
import subprocess
import sys

import pytest
from support import COMMAND, command

import cellmlc

FUNCTIONS = {
    "run": cellmlc.Model.run,
    "sweep": cellmlc.Model.sweep,
    "fit": cellmlc.Model.fit,
    "build": cellmlc.Model.build,
    "export": cellmlc.Model.export,
    "check": cellmlc.check,
    "info": cellmlc.Model.info,
}
# What Python gives without being asked.
IN_ANOTHER_FORM = {
    "help": help,
    "format": cellmlc.Table.to_pandas,
    "stats": cellmlc.Result.statistics,
    "equations": cellmlc.Info.equations,
}


def keywords_of(function):
    return set(inspect.signature(function).parameters) - {"self"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_flag_has_a_keyword(name):
    flags = set(re.findall(r"^ {2,6}(?:-\w, )?--([a-z-]+)", command("help", name), re.MULTILINE))
    assert {"help", "import-map"} < flags
    offered = keywords_of(FUNCTIONS[name]) | keywords_of(cellmlc.load) | set(IN_ANOTHER_FORM)
    assert {flag.replace("-", "_") for flag in flags} - offered == set()


@pytest.mark.parametrize("method", ["run", "sweep", "fit", "simulation", "build", "export", "info"])
def test_every_keyword_is_documented_and_reaches_the_engine(decay, method, tmp_path):
    function = getattr(decay, method)
    outputs = {"build": "decay.o", "export": "decay.py"}
    required = {"output": tmp_path / outputs[method]} if method in outputs else {}
    if method == "fit":
        required = {"data": {"time": [1, 2], "x": [1, 2]}, "free": "k"}
    for keyword in keywords_of(function):
        assert f" {keyword}: " in function.__doc__ + cellmlc.Model.run.__doc__
        # No keyword takes this, so each must refuse it by its own rule.
        with pytest.raises(cellmlc.UsageError, match=f"`{keyword}` (takes|needs)"):
            function(**{**required, keyword: object()})


def test_every_public_name_has_a_docstring():
    for name in cellmlc.__all__:
        member = getattr(cellmlc, name)
        assert member.__doc__, name
        for inner_name, inner in vars(member).items():
            assert inner_name.startswith("_") or not hasattr(inner, "__get__") or inner.__doc__, (name, inner_name)


def test_the_types_match_the_package(tmp_path):
    subprocess.run([sys.executable, "-m", "mypy.stubtest", "cellmlc"], check=True, cwd=tmp_path)


def test_the_command_is_the_executable_itself():
    assert COMMAND.read_bytes().startswith(b"\x7fELF")
    assert command("--version").split() == ["cellmlc", cellmlc.__version__]
