"""A simulation that is steered, and rates for SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from support import MODELS

import cellmlc


def test_it_runs_on_after_a_change(decay):
    simulation = decay.simulation(set={"x": 2}, rtol=1e-9)
    simulation.run_to(1)
    assert (simulation.time, simulation["y"]) == (1, pytest.approx(4 / np.e))
    simulation["k"] = 0
    simulation.set({"u": 1, "x": 5})
    rows = simulation.run(3, dt=1, vars="c.*")
    assert list(rows.time) == [1, 2, 3]
    assert_allclose(rows["x"], [5, 6, 7])


def test_a_state_is_restored_with_its_time_or_loaded_without(decay):
    simulation = decay.simulation(steps={"u": [(0, 2), (1, 1)]}, rtol=1e-9)
    simulation.run_to(1)
    saved = simulation.save_state()
    first = simulation.run(3)
    simulation.restore(saved)
    assert_allclose(simulation.run(3)["x"], first["x"], rtol=1e-6)
    simulation.load_state(saved)
    assert (simulation.time, list(simulation.states)) == (3, [saved["c.x"]])
    simulation.restart()
    assert (simulation.time, simulation.get("x")) == (0, 1)


def test_scipy_solves_with_the_rates_and_the_jacobian():
    model = cellmlc.load(MODELS / "robertson_1966.cellml")
    solved = solve_ivp(model.rates, (0, 40), model.initial_states, "Radau", jac=model.jacobian, rtol=1e-8, atol=1e-12)
    result = model.run(40)
    assert_allclose(solved.y[:, -1], [result[state.name][-1] for state in model.states], rtol=1e-4)


def test_the_jacobian_has_a_row_for_each_rate():
    simulation = cellmlc.load(MODELS / "lorenz_1963.cellml").simulation()
    point = np.array([1.0, 2.0, 3.0])
    slopes = [(simulation.rates(0, point + step) - simulation.rates(0, point - step)) / 2 for step in np.eye(3)]
    assert_allclose(simulation.jacobian(0, point), np.transpose(slopes), atol=1e-12)
    with pytest.raises(cellmlc.UsageError, match="3 states"):
        simulation.rates(0, [1, 2])
