"""A folder holds one whole result, whatever happens while another replaces it."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import FIXTURES, fitted

import glitchfit
from glitchfit.results.folder import Style
from glitchfit.support import replacing
from glitchfit.support.files import stage_files
from glitchfit.support.manifest import MANIFEST

MOVES = range(16)  # eight files go out, and eight come in


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


def test_no_file_of_an_earlier_result_of_another_kind_stays():
    glitchfit.compare("vela", "uniform", scatter=False, sensitivity=False, seed=1, jobs=1).save("out", plots=False)
    Path("out/scan.png").write_text("mine")
    assert "ratio.tex" in contents("out")
    glitchfit.summary("vela").save("out", plots=False, overwrite=True)
    assert set(contents("out")) == {"summary.json", "references.bib", "scan.png", MANIFEST}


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


@pytest.mark.parametrize("last", [2, 10])
def test_a_run_that_is_killed_while_replacing_is_undone_when_the_folder_is_opened(monkeypatch, last):
    code = f"""import os
from pathlib import Path
from glitchfit.results.folder import RESULT_FILES
from glitchfit.support.files import stage_files
moves, replace = [], os.replace
os.replace = lambda *paths: os._exit(9) if len(moves) == {last} else moves.append(replace(*paths))
with stage_files(Path("out"), RESULT_FILES["fit"], True, "fit") as stage:
    [(stage / name).write_text("new") for name in ("posterior.nc", "corner.png", "table.tex", "summary.json")]"""
    fitted("vela", "uniform").save("out", plots=False)
    before = contents("out")
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    assert len({data == b"new" for name, data in contents("out").items() if data and name[0] != "."}) == 1
    monkeypatch.setattr(replacing, "PATIENCE", 0.1)
    assert glitchfit.load_result("out").summary()["eta"] == "uniform"
    assert {name: data for name, data in contents("out").items() if not name.startswith(".partial")} == before
    fitted("vela").save("out", plots=False, overwrite=True)
    assert set(contents("out")) == set(before)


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


@pytest.mark.parametrize(
    "command",
    [
        "population",
        pytest.param("population --since 54000 --until 55500 --set alpha_spread=1", marks=pytest.mark.slow),
        "survey --eta uniform --until 47000",
        "fit vela --eta uniform --until 47000 --overwrite",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_rerun_keeps_what_the_user_edited_or_added(cli, command):
    line = f"{command} --seed 1 --jobs 1 --no-plots --out out"
    cli(line)
    before = contents("out")
    Path("out/references.bib").write_text("edited")
    Path("out/corner.pdf").write_text("mine")
    cli(line)
    assert contents("out/earlier") == {"references.bib": b"edited"}
    assert f"{Path('out/earlier')}: references.bib" in cli.err
    assert contents("out")["corner.pdf"] == b"mine" and contents("out")["references.bib"] == before["references.bib"]
    cli(line)
    assert "kept" not in cli.err and not Path("out/earlier-2").exists()


def test_figures_that_plot_adds_belong_to_the_result_unless_they_are_edited(cli):
    fitted("vela", "uniform").save("out", plots=False)
    cli("plot out --figure-format svg")
    Path("out/lag.svg").write_text("edited")
    cli("plot out --figure-format svg --overwrite")
    assert contents("out/earlier") == {"lag.svg": b"edited"} and "summary.json" in contents("out")
    fitted("vela").save("out", plots=False, overwrite=True)
    assert not list(Path("out").glob("*.svg")) and not Path("out/earlier-2").exists()


def test_nothing_is_removed_from_a_folder_with_no_manifest():
    shutil.copytree(FIXTURES / "format-4" / "compare", "out")
    Path("out/ratio.tex").write_text("perhaps edited")
    before = contents("out")
    fitted("vela").save("out", plots=False, overwrite=True)
    assert contents("out/earlier") == before and "ratio.tex" not in contents("out")


def test_a_manifest_cannot_reach_outside_its_folder():
    fitted("vela", "uniform").save("out", plots=False)
    Path("mine").write_text("")
    Path("out", MANIFEST).write_text(json.dumps({"kind": "fit", "files": {"../mine": hashlib.sha256().hexdigest()}}))
    fitted("vela").save("out", plots=False, overwrite=True)
    assert Path("mine").exists()


@pytest.mark.parametrize("command", ["population", "survey", "watch"])
@pytest.mark.parametrize("holds_a_fit", [False, True])
def test_a_folder_that_is_not_a_catalogues_result_is_refused_at_once(cli, command, holds_a_fit):
    if holds_a_fit:
        fitted("vela", "uniform").save("out", plots=False)
    else:
        Path("out").mkdir()
        cli(f"show vela --out out/{command}.csv")
    before = contents("out")
    cli(f"{command} --out out", *([] if holds_a_fit else [f"--catalogue out/{command}.csv"]), status=2)
    assert "exists already" in cli.err and contents("out") == before


def test_a_run_that_is_alive_keeps_its_scratch_folder_and_a_killed_one_does_not(cli):
    Path(".partial-0123456789ab/result").mkdir(parents=True)
    Path(".partial-notes").mkdir()
    with stage_files(Path("slow"), ["a"], False, "fit") as stage:
        cli("show vela --out vela.csv")
        (stage / "a").write_text("whole")
    assert set(contents(".")) == {"slow", "vela.csv", ".partial-notes"} and contents("slow")["a"] == b"whole"
