"""Sweeps on this machine's cores."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import BLOW_UP, LUO_RUDY, assert_same_bits, columns_of, command

import cellmlc


def test_grids_give_every_combination(decay):
    table = decay.sweep(1, grid={"x": [1, 2], "k": np.linspace(0, 1, 3)}, measure="final(x)")
    assert list(table["run"]) == [1, 2, 3, 4, 5, 6]
    assert list(table["k"]) == [0, 0.5, 1] * 2
    assert_allclose(table["final(x)"], table["x"] * np.exp(-table["k"]), rtol=1e-5)
    assert (table.parameters, set(table["status"]), table.statistics["runs"]) == (("x", "k"), {"ok"}, 6)
    assert_same_bits(pickle.loads(pickle.dumps(table)), table)
    assert [list(line.get_xdata()) for line in table.plot().axes[0].lines] == [[0, 0.5, 1]] * 2


@pytest.mark.parametrize(
    "rows",
    [
        {"k": [1, 2], "x": [3, 4]},
        pd.DataFrame({"k": [1, 2], "x": [3.0, 4.0]}, index=[7, 9]),
        [{"k": 1, "x": 3}, {"x": 4, "k": 2}],
        np.array([(1, 3), (2, 4)], dtype=[("k", float), ("x", int)]),
    ],
)
def test_a_table_gives_a_run_for_each_row(decay, rows):
    assert_allclose(decay.sweep(1, table=rows, measure="final(x)")["final(x)"], [3 / np.e, 4 / np.e**2], rtol=1e-5)


def test_the_file_is_that_of_the_command_line(cell, tmp_path):
    flags = "--t-end 500 --grid g_K=0.3:0.1:4 --sample g_si=lognormal:0.09:0.1 --samples 3 --latin-hypercube --seed 5"
    cell.sweep(
        500,
        grid={"g_K": cellmlc.Grid(0.3, 0.1, 4)},
        sample={"g_si": ("lognormal", 0.09, 0.1)},
        samples=3,
        latin_hypercube=True,
        seed=5,
        shard=(2, 3),
        measure="max(V)",
        output=tmp_path / "rows.csv",
    )
    printed = command("sweep", LUO_RUDY, *flags.split(), "--shard", "2/3", "--measure", "max(V)")
    assert (tmp_path / "rows.csv").read_text() == printed


def test_traces_come_as_a_table_or_a_file(decay, tmp_path):
    study = {"t_end": 1, "grid": {"k": cellmlc.Grid(0.1, 10, 3, log=True)}, "vars": "y", "intervals": 2, "rtol": 1e-9}
    traces = decay.sweep(**study, traces=True).traces
    assert list(traces["run"]) == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert_allclose(traces["y"], 2 * np.exp(-np.repeat([0.1, 1, 10], 3) * traces["t"]), rtol=1e-4)
    with ThreadPoolExecutor(2) as pool:
        decay.sweep(**study, traces=tmp_path / "all.csv", executor=pool, plot=tmp_path / "all.svg", log_y=True)
    assert list(map(float, columns_of((tmp_path / "all.csv").read_text())["c.y"])) == list(traces["y"])


def test_names_in_a_dataframe_are_carried_into_the_results(decay):
    drugs = pd.DataFrame({"drug": ["a", "b"], "k": [1, 2]}).set_index("drug")
    table = decay.sweep(1, table=drugs, measure="final(x)")
    assert (list(table["drug"]), list(table["k"])) == (["a", "b"], [1, 2])


def test_a_failed_run_is_a_row_and_a_gap():
    with pytest.warns(cellmlc.CellmlcWarning, match="1 failed"):
        table = cellmlc.load(BLOW_UP).sweep(1, grid={"x": [0.5, 2]}, measure="max(x)")
    assert list(table.to_pandas()["status"]) == ["ok", "failed"]
    assert_allclose(table.plot().axes[0].lines[0].get_ydata(), [1, np.nan], rtol=1e-4)


def test_a_tuple_that_looks_like_a_range_gets_a_warning(decay):
    with pytest.warns(cellmlc.CellmlcWarning, match="Grid") as caught:
        assert len(decay.sweep(1, grid={"k": (0.1, 0.3, 11)})) == 3
    assert caught[0].filename == __file__
