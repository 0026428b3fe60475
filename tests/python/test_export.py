"""`Model.export`, and an exported Python file as its user calls it."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import BLOW_UP, LUO_RUDY, command

import cellmlc


def exported(model, folder, **changes):
    return SimpleNamespace(**runpy.run_path(str(model.export(folder / "model.py", **changes))))


@pytest.mark.parametrize("ending", ["py", "c", "m", "tex"])
def test_the_file_is_that_of_the_command(cell, tmp_path, ending):
    path = tmp_path / f"myocyte.{ending}"
    state = cell.run(300).final_state
    state.write(tmp_path / "state.json")
    changes = ["--set", "i_K=i_K/(1+dose)", "--define", "dose=2", "--load-state", tmp_path / "state.json"]
    command("export", LUO_RUDY, "-o", path, *changes)
    expected = path.read_text()
    path.unlink()
    assert cell.export(path, set={"i_K": "i_K/(1+dose)"}, define={"dose": 2}, load_state=state) == path
    assert path.read_text() == expected


def test_cellml_says_what_it_leaves_out_and_runs_the_same(cell, tmp_path):
    with pytest.warns(cellmlc.CellmlcWarning, match="metadata"):
        path = cell.export(tmp_path / "blocked.cellml", set={"g_K": 0.2})
    expected = cell.run(1000, set={"g_K": 0.2}, measure="apd90(V)").measures
    assert cellmlc.load(path).run(1000, measure="apd90(V)").measures == pytest.approx(expected, rel=1e-5)


def test_scipy_takes_the_functions_as_they_are(decay, tmp_path):
    model = exported(decay, tmp_path, set={"k": 2})
    assert model.STATES == ["c.x"]
    options = {"method": "Radau", "jac": model.jacobian, "rtol": 1e-9, "atol": 1e-12}
    assert solve_ivp(model.rates, (0, 1), model.initial_states(), **options).y[0, -1] == pytest.approx(np.exp(-2))
    faster = solve_ivp(model.rates, (0, 1), model.initial_states(), args=({"k": 3},), **options)
    assert faster.y[0, -1] == pytest.approx(np.exp(-3))


def test_parameters_are_given_by_name_or_in_order(decay, tmp_path):
    model = exported(decay, tmp_path, set={"x": "2 * k"})
    assert model.PARAMETERS == ["c.k", "c.u"]
    assert model.initial_states([4, 0]) == model.initial_states(parameters={"c.k": 4}) == 8
    assert model.rates(0, [1], [3, 5]) == model.rates(0, [1], {"k": 3, "u": 5}) == 2
    with pytest.raises(KeyError, match="no parameter 'q'"):
        model.rates(0, [1], {"q": 1})
    with pytest.raises(ValueError, match="expected 2 parameters"):
        model.initial_states([1])
    with pytest.raises(ValueError, match="expected 1 states"):
        model.rates(0, [1, 2])


@pytest.mark.parametrize("method", ["LSODA", "BDF", "RK45"])
def test_solve_gives_the_beat_and_its_currents(cell, tmp_path, method):
    model = exported(cell, tmp_path)
    run = cell.run(500, dt=5, vars=["V", "i_K"], set={"g_K": 0.2}, rtol=1e-10)
    states = model.solve(run.time, {"g_K": 0.2}, method=method, rtol=1e-7)
    assert run["V"].max() > 0
    np.testing.assert_allclose(states[model.STATES.index("membrane.V")], run["V"], atol=0.01)
    current = model.variables(run.time, states, {"g_K": 0.2})[model.VARIABLES.index(run.columns[-1])]
    np.testing.assert_allclose(current, run["i_K"], atol=1e-3)


def test_solve_says_when_it_fails(tmp_path):
    model = exported(cellmlc.load(BLOW_UP), tmp_path)
    with pytest.raises(ArithmeticError, match="failed between t = 0"):
        model.solve([0, 2], method="RK45")
    with pytest.raises(ValueError, match="increase"):
        model.solve([1, 0])


def test_an_unknown_ending_is_a_usage_error(decay, tmp_path):
    with pytest.raises(cellmlc.UsageError, match="the ending chooses"):
        decay.export(tmp_path / "model.f90")
