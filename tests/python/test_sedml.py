"""SED-ML files, and the archives that we write."""

import numpy as np
import pytest
from support import PROJECT

import cellmlc

EXAMPLE = PROJECT / "examples" / "potassium_block.sedml"


def test_each_output_is_a_table(tmp_path):
    file = cellmlc.load_sedml(EXAMPLE)
    assert [output["id"] for output in file.info()[0]["outputs"]] == ["spikes", "peaks"]
    result = file.run(intervals=100, output=tmp_path)
    assert list(result) == ["potassium_block/spikes", "potassium_block/peaks"]
    voltages = result["spikes"]["voltage"].reshape(4, 101)
    assert np.array_equal(result["peaks"]["peak (mV)"], voltages.max(axis=1))
    assert "Potassium block" in (tmp_path / "potassium_block" / "spikes.svg").read_text()
    assert "absent" not in result
    assert cellmlc.check(EXAMPLE).valid


def test_a_saved_experiment_runs_again(decay, tmp_path):
    decay.run(2, set={"k": 3}, intervals=4, save_experiment=tmp_path / "decay.omex")
    report = cellmlc.load_sedml((tmp_path / "decay.omex").read_bytes()).run()["report"]
    assert report["x"] == pytest.approx(np.exp(-3 * np.linspace(0, 2, 5)), abs=1e-6)
    with pytest.raises(cellmlc.UsageError, match="measure"):
        decay.run(2, measure="max(x)", save_experiment=tmp_path / "measured.omex")
