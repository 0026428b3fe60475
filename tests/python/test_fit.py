"""Fits, against closed forms and SciPy."""

import pickle
import re

import numpy as np
import pytest
from scipy.optimize import least_squares
from support import BLOW_UP, DECAY, MODELS, PROJECT, columns_of, command

import cellmlc

TIMES = np.linspace(0, 6, 61)
EXACT = 20 * np.exp(-0.3 * TIMES)
NOISY = EXACT + 0.2 * np.random.default_rng(0).standard_normal(len(TIMES))


def test_a_fit_is_that_of_the_command(decay, tmp_path):
    (tmp_path / "m.cellml").write_text(DECAY)
    data = tmp_path / "d.csv"
    np.savetxt(data, np.column_stack([TIMES, NOISY]), delimiter=",", header="time,x", comments="")
    printed = command("fit", tmp_path / "m.cellml", "--data", data, "--free", "k=0.01:,x", "--starts", 4, "--seed", 3)
    files = {"output": tmp_path / "f.csv", "residuals": tmp_path / "r.csv", "plot": tmp_path / "p.png"}
    fit = decay.fit(data, {"k": (0.01, None), "x": None}, starts=4, seed=3, log_y=True, **files)
    assert files["output"].read_text() == printed
    assert fit.values == dict(zip(["c.k", "c.x"], map(float, columns_of(printed)["value"]), strict=True))
    assert list(map(float, columns_of(files["residuals"].read_text())["fit"])) == list(fit.residuals["fit"])
    assert files["plot"].read_bytes().startswith(b"\x89PNG")
    assert (fit.stop, len(fit.starts), fit.correlations.shape) == ("converged", 4, (2, 2))
    assert fit.residual == pytest.approx(np.sqrt(np.mean(fit.residuals["residual"] ** 2)))
    assert pickle.loads(pickle.dumps(fit)).values == fit.values


def test_data_come_in_any_form(decay):
    with_gaps = np.where(np.arange(len(TIMES)) % 7 == 0, np.nan, EXACT)
    for data, variables in [
        ({"time": TIMES, "x": with_gaps}, None),
        ((TIMES, EXACT), "x"),
        (np.column_stack([TIMES, 2 * EXACT]), "y"),
        (decay.run(6, set={"k": 0.3, "x": 20}, vars="x,y"), None),
    ]:
        assert decay.fit(data, "k,x", vars=variables).values == pytest.approx({"c.k": 0.3, "c.x": 20}, rel=1e-5)
    with pytest.raises(cellmlc.UsageError, match="`vars`"):
        decay.fit((TIMES, EXACT), "k")


def test_runs_and_sweeps_take_the_values(decay):
    fit = decay.fit({"time": TIMES, "x": EXACT}, ["k", "x"])
    for keywords in [{"load_parameters": fit}, {"set": fit.values}]:
        assert decay.run(6, **keywords)["x"][-1] == pytest.approx(EXACT[-1], rel=1e-5)
        assert decay.sweep(6, grid={"u": [0]}, **keywords)["final(c.x)"] == pytest.approx([EXACT[-1]], rel=1e-5)
    assert decay.sweep(6, table=fit)["final(c.x)"] == pytest.approx([EXACT[-1]], rel=1e-5)
    assert decay.run(6, set={"k": 0}, load_parameters=fit)["x"][-1] == pytest.approx(20, rel=1e-5)


def test_datasets_share_parameters_and_add_to_the_keywords(decay):
    def dataset(level):
        course = level / 0.3 + (20 - level / 0.3) * np.exp(-0.3 * TIMES)
        return cellmlc.Dataset({"time": TIMES, "x": course}, set={"u": level}, weight={"x": level})

    fit = decay.fit([dataset(1), dataset(4)], "k", set={"x": 20}, weight={"x": 2})
    assert fit.values["c.k"] == pytest.approx(0.3, rel=1e-5)
    assert set(zip(fit.residuals["dataset"], fit.residuals["weight"], strict=True)) == {(1, 2), (2, 8)}
    with pytest.raises(cellmlc.UsageError, match="no keyword `starts`"):
        cellmlc.Dataset({}, starts=3)


def test_the_plot_has_residuals_below_each_variable(decay):
    figure = decay.fit({"time": TIMES, "x": EXACT, "y": 2 * EXACT}, "k,x").plot("y")
    fitted, residuals = figure.axes
    assert fitted.lines[1].get_ydata() == pytest.approx(2 * EXACT, rel=1e-5)
    assert np.abs(residuals.lines[0].get_ydata()).max() < 1e-3


def test_scipy_finds_the_same_optimum_and_errors(decay):
    data = {"time": TIMES, "x": NOISY}
    objective = pickle.loads(pickle.dumps(decay.objective(data, "k,x", rtol=1e-9)))
    found = least_squares(objective.residuals, objective.start, objective.jacobian, objective.bounds)
    fit = decay.fit(data, "k,x")
    assert found.x == pytest.approx(fit["value"], rel=1e-5)
    variance = 2 * found.cost / (len(TIMES) - 2)
    covariance = variance * np.linalg.inv(found.jac.T @ found.jac)
    assert np.sqrt(np.diag(covariance)) == pytest.approx(fit["standard_error"], rel=1e-4)
    residuals, jacobian = objective.residuals_and_jacobian([0.3, 20])
    assert residuals == pytest.approx(EXACT - NOISY, abs=1e-5)
    assert jacobian == pytest.approx(np.column_stack([-TIMES * EXACT, EXACT / 20]), abs=1e-5)


def test_a_bad_point_has_infinite_residuals():
    objective = cellmlc.load(BLOW_UP).objective({"t": TIMES, "x": EXACT}, "x")
    assert np.isinf(objective.residuals([1])).all()
    assert np.isnan(objective.jacobian([1])).all()
    assert np.isfinite(objective.residuals([0.1])).all()
    with pytest.raises(cellmlc.UsageError, match="1 free parameters, but 2 values"):
        objective.residuals([1, 2])


def test_doubts_are_warnings(decay):
    with pytest.warns(cellmlc.CellmlcWarning) as caught:
        fit = decay.fit({"time": TIMES, "x": EXACT}, "k,x", max_trials=2)
    assert "`max_trials` allows more" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert fit.stop == "max-trials"


def test_ctrl_c_keeps_the_best_so_far(decay, tmp_path):
    def interrupt(share, label):
        if not label.startswith("0 of"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        decay.fit(
            {"time": TIMES, "x": EXACT}, "k,x", starts=1e6, threads=1, progress=interrupt, output=tmp_path / "f.csv"
        )
    partial = caught.value.partial
    assert partial.stop == "cancelled"
    assert partial.values["c.k"] == pytest.approx(0.3, rel=1e-5)
    assert columns_of((tmp_path / "f.csv").read_text())["status"] == ["cancelled"] * 2


def test_the_guides_code_runs(tmp_path, monkeypatch):
    (tmp_path / "models").symlink_to(MODELS)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (PROJECT / "docs/fitting.md").read_text(), re.DOTALL)), names)
    assert names["fit"]["value"] == pytest.approx([2.26e-4, 0.0699, 0.1524], rel=0.05)
    assert names["found"].x == pytest.approx(names["fit"]["value"], rel=1e-3)
