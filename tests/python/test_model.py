"""Loading, checking, describing, building and pickling."""

import ctypes
import json
import pickle
import shutil

import pytest
from support import DECAY, LUO_RUDY, MODELS, assert_same_bits, cellml, command

import cellmlc

IMPORTER = """<model xmlns='http://www.cellml.org/cellml/2.0#' xmlns:xlink='http://www.w3.org/1999/xlink' name='top'>
<import xlink:href='https://models.example/part.xml'><component name='c' component_ref='c'/></import></model>"""


def test_a_source_is_a_path_text_or_bytes(decay, tmp_path):
    path = tmp_path / "decay.cellml"
    path.write_text(DECAY)
    for source in [path, str(path), f"\n<?xml version='1.0'?>{DECAY}", DECAY.encode("utf-16")]:
        assert_same_bits(cellmlc.load(source).run(1), decay.run(1))


def test_an_import_map_and_its_hint_in_keywords(tmp_path):
    with pytest.raises(cellmlc.ModelError, match=r'import_map=\{"https://models.example/": DIR\}') as caught:
        cellmlc.load(IMPORTER)
    assert (caught.value.diagnostics[0].code, caught.value.diagnostics[0].line) == ("import-not-found", 2)
    (tmp_path / "part.xml").write_text(DECAY)
    assert cellmlc.load(IMPORTER, import_map={"https://models.example/": tmp_path}).states[0].name == "c.x"


def test_a_check_gives_a_verdict_and_places(cell):
    assert cell.check(strict=True).valid
    report = cellmlc.check(cellml("t x=1 x=2", {"x'": 1}))
    assert not report.valid
    assert (report.errors[0].code, report.errors[0].line) == ("duplicate-name", 2)
    assert report.errors[0].message in str(report)

    mismatched = DECAY.replace("name='u' units='dimensionless'", "name='u' units='volt'")
    assert cellmlc.check(mismatched).valid and cellmlc.check(mismatched).warnings
    assert not cellmlc.check(mismatched, strict=True).valid


def test_info_is_that_of_the_command_line(cell, decay):
    assert cell.info().to_dict() == json.loads(command("info", LUO_RUDY, "--format", "json"))
    assert str(cell.info()) == command("info", LUO_RUDY)
    assert cell.info().equations == command("info", LUO_RUDY, "--equations").splitlines()
    assert decay.states == (cellmlc.Variable("c.x", "dimensionless", 1.0),)
    assert decay.info(set={"x": 4}).computed[0].value == 8


def test_a_pickle_has_the_imported_files_inside(tmp_path):
    shutil.copytree(MODELS / "noble_1962", tmp_path / "noble")
    model = cellmlc.load(tmp_path / "noble/model.cellml")
    shutil.rmtree(tmp_path / "noble")
    copy = pickle.loads(pickle.dumps(model))
    assert_same_bits(copy.run(100), model.run(100))
    assert copy.check().valid


def test_a_built_library_runs_and_pickles(decay, tmp_path):
    library = decay.build(tmp_path / "libdecay.so", set={"k": 2}, prefix="decay", cpu="native")
    assert "decay_rates" in library.header.read_text()
    assert ctypes.CDLL(str(library.path)).decay_rates
    plain = decay.build(tmp_path / "libplain.so", set={"k": 2})
    packed = pickle.dumps(cellmlc.load(plain.path))
    plain.path.unlink()
    assert pickle.loads(packed).run(1)["x"][-1] == pytest.approx(decay.run(1, set={"k": 2})["x"][-1], rel=1e-6)
