"""Other tools read the archives of `--save-experiment`, and get our numbers."""

import zipfile

import numpy as np
import pytest
from support import MODELS, columns_of, command


@pytest.fixture(params=["hodgkin_huxley_1952.cellml", "noble_1962/model.cellml"])
def saved(request, tmp_path):
    archive = tmp_path / "saved.omex"
    flags = ["--t-end", 50, "--set", "g_Na=150", "--vars", "V,rate(V)", "--rtol", 1e-9]
    return archive, columns_of(command("run", MODELS / request.param, *flags, "--save-experiment", archive))


def test_libsedml_reads_it(saved):
    libsedml = pytest.importorskip("libsedml")
    archive, _ = saved
    document = libsedml.readSedMLFromString(zipfile.ZipFile(archive).read("saved.sedml").decode())
    assert [document.getError(index).getMessage() for index in range(document.getNumErrors())] == []
    assert document.getModel(0).getChange(0).getNewValue() == "150"
    assert document.getNumOutputs() == 3


def test_libopencor_gets_the_same_numbers(saved):
    libopencor = pytest.importorskip("libopencor")
    archive, ours = saved
    path = archive
    with zipfile.ZipFile(archive) as packed:
        # libOpenCOR finds no imports inside an archive.
        if sum(name.endswith(".cellml") for name in packed.namelist()) > 1:
            packed.extractall(archive.parent)
            path = archive.with_suffix(".sedml")
    document = libopencor.SedDocument(libopencor.File(str(path)))
    instance = document.instantiate()
    instance.run()
    assert [issue.description for issue in instance.issues] == []
    task = instance.tasks[0]
    [voltage] = [index for index in range(task.state_count) if task.state_name(index).endswith("/V")]
    for theirs, column in zip([task.voi, task.state(voltage), task.rate(voltage)], ours.values(), strict=True):
        expected = np.array(column, dtype=float)
        assert np.abs(theirs - expected).max() <= 1e-4 * np.ptp(expected)
