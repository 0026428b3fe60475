"""`Model.run`, against closed forms and the command line."""

import gc
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import BLOW_UP, LUO_RUDY, assert_same_bits, cellml, columns_of, command

import cellmlc


def test_rows_follow_the_closed_form(decay):
    result = decay.run(2, dt=0.5, vars=["x", "c.y"], set={"k": np.float32(2), "x": 3})
    assert list(result.time) == [0, 0.5, 1, 1.5, 2]
    assert_allclose(result["x"], 3 * np.exp(-2 * result.time), rtol=1e-5)
    assert_allclose(result["c.y"], 2 * result["c.x"])
    assert (result.columns, len(result), result.status) == (("c.t", "c.x", "c.y"), 5, "ok")
    assert result.statistics["steps"] > 0


def test_the_numbers_are_those_of_the_command_line(cell, tmp_path):
    flags = "--t-end 0.5s --dt 2 --vars V,i_Na --set g_K=0.2 --pace i_stim=-30,10,2,0 --solver rosenbrock --rtol 1e-6"
    result = cell.run(
        "0.5s",
        dt=2,
        vars=["V", "i_Na"],
        set={"g_K": 0.2},
        pace={"i_stim": cellmlc.Pulses(-30, 10, 2)},
        solver="rosenbrock",
        rtol=1e-6,
        output=tmp_path / "rows.csv",
    )
    printed = command("run", LUO_RUDY, *flags.split())
    assert (tmp_path / "rows.csv").read_text() == printed
    assert list(result["V"]) == [float(text) for text in columns_of(printed)["membrane.V"]]
    assert result.units["membrane.V"] == cell.units("V") != ""


def test_measures_come_with_the_rows(decay):
    result = decay.run(1, measure="min(x), mean(y)", verify=True)
    assert result.measures == pytest.approx({"min(x)": np.exp(-1), "mean(y)": 2 * (1 - np.exp(-1))}, rel=1e-5)
    assert len(result) == 1001
    assert 0 < result.discrepancies["min(x)"].error < 1e-5


def test_each_beat_has_a_row(cell):
    result = cell.run(2400, pace={"i_stim": (-25.5, 10, 2, 800)}, per_beat="V", measure="apd90(V)")
    beats = pickle.loads(pickle.dumps(result)).beats
    assert list(beats["beat"]) == [1, 2, 3]
    assert_allclose(np.diff(beats["time"]), 800, atol=1)
    assert all(250 < beats["apd90(V)"]) and all(beats["apd90(V)"] < 400)


def test_an_undefined_measure_is_nan_with_a_warning_at_the_callers_line(decay):
    with pytest.warns(cellmlc.CellmlcWarning, match="period") as caught:
        result = decay.run(1, measure="period(x)")
    assert caught[0].filename == __file__
    assert np.isnan(result.measures["period(x)"])
    assert result.status == "undefined"
    assert [found.severity for found in result.diagnostics] == ["warning"]


def test_expressions_trains_and_steps(decay):
    def gain(**keywords):
        return decay.run(10, set={"k": 0, "x": 0}, **keywords)["x"][-1]

    assert gain(pace={"u": (2, 1, 0.5, 2)}) == pytest.approx(5)
    assert gain(pace={"u": [(2, 1, 0.5, 2, 3), cellmlc.Pulses(1, 0, 1)]}) == pytest.approx(4)
    assert gain(steps={"u": [(1, 2), ("level", 3), (0, 1)]}, define={"level": 5}) == pytest.approx(17)
    assert gain(steps={"u": np.array([[1.0, 2.0], [0.0, 1.0]])}) == pytest.approx(2)
    assert decay.run(1, set={"k": "k/2"})["x"][-1] == pytest.approx(np.exp(-0.5), rel=1e-5)


RAMP = ([0, 1, 4], [0, 2, 2])


@pytest.mark.parametrize(
    "trace",
    [
        RAMP,
        np.array(RAMP),
        np.array(RAMP).T,
        {"time": RAMP[0], "u": RAMP[1]},
        pd.DataFrame({"time": RAMP[0], "other": [7, 7, 7], "u": RAMP[1]}),
        pd.DataFrame({"time": RAMP[0], "u": RAMP[1]}).set_index("time"),
        pd.Series(RAMP[1], index=RAMP[0]),
    ],
)
def test_a_trace_comes_from_any_array(decay, trace):
    assert decay.run(4, set={"k": 0, "x": 0}, input={"u": trace})["x"][-1] == pytest.approx(7)
    assert decay.run(4, set={"k": 0, "x": 0}, input={"u": trace}, hold="u")["x"][-1] == pytest.approx(6)


def test_a_trace_comes_from_a_file_or_a_result(decay, tmp_path):
    (tmp_path / "u.csv").write_text("time;u\n0;1,500\n4;1,500\n")
    flat = decay.run(4, set={"k": 0, "x": 0}, input={"u": tmp_path / "u.csv"}, decimal="comma")
    assert flat["x"][-1] == pytest.approx(6)
    assert_allclose(decay.run(4, input={"x": flat}, vars="y")["y"], 2 * flat["x"])


def test_a_run_goes_on_from_a_settled_state(decay, tmp_path):
    paced = {"pace": {"u": (1, 0, 1, 2)}}
    result = decay.run(2, settle=2, save_state=tmp_path / "state.json", **paced)
    limit = 1 / (1 + np.e)
    assert result.settled and result.settled.periods > 1
    assert result.final_state["x"] == pytest.approx(limit, rel=1e-4)
    assert cellmlc.State.read(tmp_path / "state.json") == result.final_state
    for state in [result.final_state, tmp_path / "state.json"]:
        assert decay.run(2, load_state=state, **paced)["x"][0] == result.final_state["c.x"]


def test_settling_finds_the_period_or_counts_periods(decay):
    paced = {"pace": {"u": (1, 0, 1, 2)}}
    assert decay.run(2, settle="auto", settle_method="repeat", **paced).settled.period == pytest.approx(2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert decay.run(1, settle=1, periods=3)["x"][0] == pytest.approx(np.exp(-3), rel=1e-5)


def test_a_model_without_derivatives_gives_one_row():
    result = cellmlc.load(cellml("a=2 b", {"b": ("times", "a", "a")})).run(set={"a": 3})
    assert list(result["b"]) == [9]
    with pytest.raises(cellmlc.Error, match="no time"):
        _ = result.time


def test_arrays_are_not_copies_and_outlive_the_result(decay):
    result = decay.run(1, intervals=100_000)
    values = result["x"]
    assert values is result["c.x"] and not values.flags.owndata and values.flags.writeable
    assert values.dtype == np.float64 and values.flags.c_contiguous
    del result
    gc.collect()
    decay.run(1, intervals=100_000, set={"x": 5})
    assert values[-1] == pytest.approx(np.exp(-1), rel=1e-5)


def test_a_result_pickles_whole(decay):
    result = decay.run(1, measure="min(x)")
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert_same_bits(copy, result)
    assert (copy.measures, copy.units, copy.final_state) == (result.measures, result.units, result.final_state)
    assert list(copy.time) == list(result.time)


def test_a_solvers_failure_has_its_time_and_the_rows_so_far():
    with pytest.raises(cellmlc.SolverError) as caught:
        cellmlc.load(BLOW_UP).run(2, dt=0.25)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.time == pytest.approx(1, abs=1e-3)
    assert_allclose(error.partial["x"][:4], [1, 4 / 3, 2, 4], rtol=1e-4)
    assert error.diagnostics[0].message in str(error)


def test_pandas_and_pictures(cell, tmp_path):
    result = cell.run(500, dt=0.05, vars=["V", "i_Na", "i_K", "i_si"], plot=tmp_path / "beat.svg")
    assert "<svg" in (tmp_path / "beat.svg").read_text()
    frame = result.to_pandas()
    assert list(frame.columns) == list(result.columns)
    assert frame.attrs["units"]["membrane.V"] == result.units["membrane.V"]
    assert list(frame["membrane.V"]) == list(result["V"])

    panels = result.plot().axes
    # The sodium current would flatten the two others.
    assert [len(axes.lines) for axes in panels] == [1, 1, 2]
    assert list(panels[0].lines[0].get_ydata()) == list(result["V"])
    assert list(result.plot("i_si", x="V").axes[0].lines[0].get_xdata()) == list(result["V"])


def test_a_notebook_shows_models_and_results_with_text_escaped(cell):
    assert "membrane.V" in cell._repr_html_()
    shown = cell.run(10, measure="max(if V<0 then 1 else 0)")._repr_html_()
    assert "V&lt;0" in shown and shown.count("<tr>") < 20
