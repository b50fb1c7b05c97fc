"""A folder holds one whole result, whatever happens while another replaces it."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import FIXTURES, fitted

import glitchfit
from glitchfit.results.base import Style
from glitchfit.support import replacing

MOVES = range(14)  # seven files go out, and seven come in


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


def test_no_file_of_an_earlier_result_of_another_kind_stays():
    glitchfit.compare("vela", "uniform", sensitivity=False, seed=1, jobs=1).save("out", plots=False)
    Path("out/scan.png").write_text("mine")
    assert "ratio.tex" in contents("out")
    glitchfit.summary("vela").save("out", plots=False, overwrite=True)
    assert set(contents("out")) == {"summary.json", "references.bib", "scan.png"}


@pytest.mark.parametrize("failing", MOVES)
def test_a_file_that_cannot_be_moved_leaves_the_earlier_result_whole(monkeypatch, failing):
    def held_open(*paths):
        moves.append(paths)
        if len(moves) == failing + 1:
            raise PermissionError(13, "The file is in use")
        replace(*paths)

    fitted("vela", "uniform").save("out", plots=False)
    before, moves, replace = contents("out"), [], os.replace
    monkeypatch.setattr(os, "replace", held_open)
    with pytest.raises(glitchfit.InputError, match="in use"):
        fitted("vela").save("out", plots=False, overwrite=True)
    assert contents("out") == before


@pytest.mark.parametrize("last", [2, 9])
def test_a_run_that_is_killed_while_replacing_is_undone_when_the_folder_is_opened(monkeypatch, last):
    code = f"""import os
from pathlib import Path
from glitchfit.results.folder import RESULT_FILES
from glitchfit.support.files import stage_files
moves, replace = [], os.replace
os.replace = lambda *paths: os._exit(9) if len(moves) == {last} else moves.append(replace(*paths))
with stage_files(Path("out"), RESULT_FILES["fit"], True) as stage:
    [(stage / name).write_text("new") for name in ("posterior.nc", "corner.png", "table.tex", "summary.json")]"""
    fitted("vela", "uniform").save("out", plots=False)
    before = contents("out")
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    assert len({data == b"new" for data in contents("out").values() if data}) == 1
    monkeypatch.setattr(replacing, "PATIENCE", 0.1)
    assert glitchfit.load_result("out").summary()["eta"] == "uniform"
    assert {name: data for name, data in contents("out").items() if not name.startswith(".partial")} == before


def test_two_surveys_that_end_together_in_one_folder_are_both_kept():
    def save(seed):
        result = glitchfit.load_result(FIXTURES / "format-2" / "survey")
        texts = result._texts
        result._summary["seed"], result._texts = seed, lambda pictures: (together.wait(60), texts(pictures))[1]
        result._save_keeping_earlier(Path("out"), Style(plots=False))

    together = threading.Barrier(2)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(save, (1, 2)))
    assert sorted(json.loads(path.read_text())["seed"] for path in Path("out").rglob("summary.json")) == [1, 2]
    assert set(contents("out")) - set(contents("out/earlier")) == {"earlier"}


def test_no_file_is_made_inside_a_private_folder(monkeypatch):
    # On Windows a file keeps the access rights of the folder in which it was made.
    def write_bytes(path, data):
        modes.extend(parent.stat().st_mode & 0o777 for parent in path.parents if parent.name.startswith(".partial"))
        write(path, data)

    modes, write = [], Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    Path("plain").mkdir()
    fitted("vela", "uniform").save("out", plots=False)
    assert modes == [Path("plain").stat().st_mode & 0o777]
