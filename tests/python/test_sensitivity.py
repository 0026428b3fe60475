"""`sensitivity`, against closed forms and the command line."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import LUO_RUDY, cellml, columns_of, command

import cellmlc


def test_columns_follow_the_closed_form(decay):
    result = decay.run(2, dt=0.5, vars="y", set={"k": 2, "x": 3}, sensitivity=["k", "x"])
    assert result.columns == ("c.t", "c.y", "d(c.y)/d(c.k)", "d(c.y)/d(c.x)")
    assert_allclose(result["d(c.y)/d(c.k)"], -6 * result.time * np.exp(-2 * result.time), atol=1e-4)
    assert_allclose(result["d(c.y)/d(c.x)"], 2 * np.exp(-2 * result.time), rtol=1e-4)


def test_a_sweep_gives_relative_ones_of_measures(decay):
    table = decay.sweep(1, grid={"k": [1, 2, 3]}, measure="final(x)", sensitivity="k", relative=True)
    (heading,) = (name for name in table.columns if "final(x))/" in name)
    assert_allclose(table[heading], [-1, -2, -3], rtol=1e-4)


def test_the_numbers_are_those_of_the_command_line(cell):
    result = cell.run(1000, measure="apd90(V)", sensitivity=["g_K", "g_si"])
    printed = command("run", LUO_RUDY, "--t-end", 1000, "--measure", "apd90(V)", "--sensitivity", "g_K,g_si")
    assert result.measures == {name: float(text) for name, (text,) in columns_of(printed).items()}
    assert len(result.measures) == 3


def test_a_derivative_that_does_not_exist_is_nan_with_a_warning():
    model = cellmlc.load(cellml("t x=0 p=0", {"x'": ("abs", "p")}))
    with pytest.warns(cellmlc.CellmlcWarning, match="c.p"):
        result = model.run(1, sensitivity="p")
    assert np.isnan(result["d(c.x)/d(c.p)"][-1])


def test_a_computed_variable_is_refused(decay):
    with pytest.raises(cellmlc.UsageError, match="c.y"):
        decay.run(1, sensitivity="y")
