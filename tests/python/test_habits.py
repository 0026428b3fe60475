"""What a Python programmer expects: errors, Ctrl-C, threads, forks and progress."""

import multiprocessing
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import DECAY, LUO_RUDY, assert_same_bits

import cellmlc

# Years of a beating cell, which only a cancellation ends.
ENDLESS = 1e11


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"t_end": None}, "`t_end=T`"),
        ({"t_end": float("nan")}, "`t_end`"),
        ({"t_end": True}, "`t_end` takes"),
        ({"t_end": [1]}, "`t_end` takes"),
        ({"set": {"kk": 1}}, "did you mean `c.k`"),
        ({"set": {"k": None}}, "`set` takes"),
        ({"set": {"k": np.ones(2)}}, "`set` takes"),
        ({"set": {1: 1}}, "names as its keys"),
        ({"set": "k=1"}, "a dict"),
        ({"solver": "euler"}, "`step=H`"),
        ({"solver": "cvode"}, "rush-larsen"),
        ({"intervals": -1}, "whole number"),
        ({"intervals": 10**14}, "memory"),
        ({"dt": 1, "intervals": 2}, "not both"),
        ({"max_periods": 5}, "`settle`"),
        ({"pace": {"u": (1, 2)}}, "amplitude"),
        ({"pace": {"u": []}}, "amplitude"),
        ({"steps": {"u": [1, 2]}}, "level"),
        ({"input": {"u": ([0, 1], [1])}}, "values"),
        ({"input": {"u": ([1, 0], [1, 1])}}, "time"),
        ({"input": {"u": ([0, 1], [1j, 1])}}, "real numbers"),
        ({"input": {"u": ([], [])}}, "no rows"),
        ({"input": {"u": 3}}, "pair"),
        ({"input": {"u": [(0, 1), (1, 1), (2, 1)]}}, "pair"),
        ({"input": {"u": [(0, 1), (10, 5)]}}, "two points or two columns"),
        ({"input": {"u": {}}}, "no rows"),
        ({"load_state": {"x": 1}}, "State"),
        ({"progress": "yes"}, "`progress` takes"),
    ],
)
def test_a_mistake_is_named_in_keywords(decay, keywords, words):
    with pytest.raises(cellmlc.UsageError) as caught:
        decay.run(**{"t_end": 1, **keywords})
    assert words in str(caught.value)
    assert "--" not in str(caught.value).replace("-->", "")


def test_each_kind_of_fault_has_its_class(decay, tmp_path):
    with pytest.raises(cellmlc.ModelError, match="cannot read"):
        cellmlc.load(tmp_path / "missing.cellml")
    with pytest.raises(cellmlc.FileError):
        decay.run(1, output=tmp_path / "missing/rows.csv")
    with pytest.raises(KeyError, match="`vars`") as caught:
        decay.run(1)["y"]
    assert isinstance(caught.value, cellmlc.Error)
    with pytest.raises(cellmlc.WrongTypeError, match="Dask"):
        decay.sweep(1, grid={"k": [1]}, executor=4)


def test_results_are_not_written_over_the_model(tmp_path):
    path = tmp_path / "decay.cellml"
    path.write_text(DECAY)
    with pytest.raises(cellmlc.UsageError, match="is an input"):
        cellmlc.load(path).run(1, output=path)
    assert path.read_text() == DECAY


@pytest.mark.parametrize(
    "work",
    [
        lambda cell: cell.run(ENDLESS),
        lambda cell: cell.run(1, settle=ENDLESS),
        lambda cell: cell.sweep(ENDLESS, grid={"g_K": [0.2, 0.3]}),
        lambda cell: cell.simulation().run_to(ENDLESS),
    ],
)
def test_ctrl_c_stops_endless_work_while_another_thread_runs(cell, work):
    # The timer's thread can only send the signal if the interpreter's lock is free.
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        work(cell)
    assert cell.run(1).status == "ok"


def test_progress_goes_to_a_function_or_a_bar(cell, capsys):
    seen = []

    def watch(share, label):
        seen.append((share, label))
        if len(seen) == 3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        cell.run(ENDLESS, progress=watch)
    assert 0 < seen[0][0] < seen[2][0] < 1 and seen[0][1] == "running"

    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
        cell.run(ENDLESS, progress=True)
    assert "0% running" in capsys.readouterr().err


def test_a_busy_simulation_refuses_rather_than_waits(cell):
    simulation = cell.simulation()
    with pytest.raises(cellmlc.UsageError, match="busy"):
        simulation.run_to(ENDLESS, progress=lambda *_: simulation.get("V"))
    simulation.run_to(simulation.time + 1)


def test_threads_share_a_model():
    model = cellmlc.load(LUO_RUDY)
    conductances = np.linspace(0.1, 0.3, 16)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda value: model.run(500, set={"g_K": value}), conductances))
    for value, result in zip(conductances, results, strict=True):
        assert_same_bits(result, model.run(500, set={"g_K": value}))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_it_works_after_a_fork(cell):
    study = {"t_end": 100, "grid": {"g_K": [0.1, 0.2, 0.3]}}
    expected = cell.sweep(**study)

    def child():
        assert_same_bits(cell.sweep(**study), expected)
        assert_same_bits(cellmlc.load(LUO_RUDY).sweep(**study), expected)

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(60)
    process.kill()
    assert process.exitcode == 0


def test_optional_packages_are_not_imported_and_are_named_when_missing():
    script = f"""
import sys
import cellmlc
result = cellmlc.load({str(LUO_RUDY)!r}).run(1)
assert not {{"pandas", "matplotlib", "dask", "distributed"}} & set(sys.modules)
sys.modules["pandas"] = None
try:
    result.to_pandas()
except cellmlc.MissingPackageError as error:
    print(error)
"""
    assert "pip install pandas" in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_the_interpreter_can_end_while_a_thread_solves():
    script = f"""
import threading, time
import cellmlc
cell = cellmlc.load({str(LUO_RUDY)!r})
threading.Thread(target=lambda: cell.run({ENDLESS}, progress=lambda *_: None), daemon=True).start()
time.sleep(0.2)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
