"""Small models with closed forms, and the installed command."""

import csv
import io
import subprocess
import sys
from pathlib import Path

import cellmlc

PROJECT = Path(__file__).resolve().parents[2]
MODELS = PROJECT / "models"
LUO_RUDY = MODELS / "luo_rudy_1991.cellml"
COMMAND = Path(sys.executable).with_name("cellmlc")


def mathml(term):
    """A name, a number, or a tuple of an operator and its operands. `x'` is the rate of x."""
    if isinstance(term, tuple):
        return f"<apply><{term[0]}/>{''.join(map(mathml, term[1:]))}</apply>"
    if not isinstance(term, str):
        return f"<cn cellml:units='dimensionless'>{term}</cn>"
    if term.endswith("'"):
        return f"<apply><diff/><bvar><ci>t</ci></bvar><ci>{term[:-1]}</ci></apply>"
    return f"<ci>{term}</ci>"


def cellml(variables, equations):
    """One component, `c`. Each variable is `name[=initial value]`, and `equations` maps left sides to right ones."""

    def declaration(text):
        name, _, value = text.partition("=")
        return f"<variable name='{name}' units='dimensionless' {value and f'initial_value={value!r}'}/>"

    namespace = "'http://www.cellml.org/cellml/2.0#'"
    math = "".join(mathml(("eq", left, right)) for left, right in equations.items())
    return f"""<model xmlns={namespace} xmlns:cellml={namespace} name='small'><component name='c'>
{"".join(map(declaration, variables.split()))}
<math xmlns='http://www.w3.org/1998/Math/MathML'>{math}</math></component></model>"""


DECAY = cellml("t x=1 k=1 u=0 y", {"x'": ("minus", "u", ("times", "k", "x")), "y": ("times", 2, "x")})
# x = 1 / (1/x0 - t)
BLOW_UP = cellml("t x=1", {"x'": ("times", "x", "x")})


def command(*arguments):
    return subprocess.run([COMMAND, *map(str, arguments)], check=True, capture_output=True, text=True).stdout


def columns_of(text):
    header, *rows = csv.reader(io.StringIO(text))
    return {name: [row[index] for row in rows] for index, name in enumerate(header)}


def assert_same_bits(first: cellmlc.Table, second: cellmlc.Table):
    assert first.columns == second.columns
    for name, values in first.items():
        if values.dtype == object:
            assert list(values) == list(second[name]), name
        else:
            assert values.tobytes() == second[name].tobytes(), name
