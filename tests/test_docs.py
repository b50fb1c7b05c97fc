import gzip
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
import threading
from contextlib import ExitStack
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import nbclient
import nbformat
import pytest
from conftest import ATNF, FIXTURES, SAMPLES
from distributed import LocalCluster

import glitchfit
from glitchfit.cli.parser import parse
from glitchfit.records import bundled
from glitchfit.records.download import cached_path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def commands_of(page):
    """Those of glitchfit and Dask, as lists of words."""
    lines = (line for language, code in blocks(page) if language == "sh" for line in code.splitlines())
    return [words for line in lines if (words := shlex.split(line, comments=True))[0] in ("glitchfit", "dask")]


@pytest.fixture
def download(cli, tmp_path, monkeypatch):
    """From a local server. Only a few rows of Jodrell Bank's page are at hand, so its table then replaces them."""
    (tmp_path / "psrcat.db").write_bytes(gzip.decompress(ATNF["psrcat"].read_bytes()))
    with tarfile.open(tmp_path / "atnf", "w:gz", compresslevel=1) as package:
        package.add(tmp_path / "psrcat.db", "psrcat_tar/psrcat.db")
        package.add(ATNF["catalogue"], "psrcat_tar/glitch.db")
    shutil.copy(FIXTURES / "gTable.html", tmp_path / "jbo")
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def fetch(site):
        cli(f"download {site} --url http://127.0.0.1:{server.server_port}/{site}")
        shutil.copy(SAMPLES / "jbo-2026-10.csv", cached_path("jbo"))

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield fetch
        server.shutdown()


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands_of(page)], ids=lambda page: page.name)
def test_every_command_in_the_manual_runs(cli, request, page):
    if any("jbo" in words for words in commands_of(page)) and not SAMPLES.is_dir():
        pytest.skip("the catalogues are not here")
    with ExitStack() as stack:
        for program, *words in commands_of(page):
            if (program, words[0]) == ("dask", "scheduler"):
                cluster = stack.enter_context(LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None))
            elif program == "dask":
                cluster.scale(1)
            elif words[0] == "download":
                request.getfixturevalue("download")(words[1])
            else:
                words = [cluster.scheduler_address if "SCHEDULER" in word else word for word in words]
                assert cli(*words)


def shortened(code):
    """The same calls on the first few glitches of each pulsar."""
    code = code.replace('load("vela")', 'load("vela", until=45000)').replace(
        '"crab",', 'glitchfit.load("crab", until=48000),'
    )
    return re.sub(r'(fit|compare)\("vela",', r'\1(glitchfit.load("vela", until=45000),', code)


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_notebook_runs(whole):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in [] if whole else cells:
        code = shortened(cell.source).replace('figure("ratio")', 'figure("activity")')
        cell.source = re.sub(
            r"((?:compare|analyse)\(.*), seed", r"\1, 'uniform', sensitivity=False, jobs=1, seed", code
        )
    nbclient.NotebookClient(notebook, timeout=600).execute()
    shown = [{kind: data for output in cell.outputs for kind, data in output.get("data", {}).items()} for cell in cells]
    assert ["image/png" in own for own in shown] == [False, False, True, True, True, False, True]
    assert not whole or "reservoir of stress is established" in shown[5]["text/html"]


def test_the_default_analysis_and_the_python_in_the_manual_run_on_short_records(cli, capsys):
    found = cli("analyse vela --until 45000 --seed 1 --jobs 1 --no-plots --json")
    assert len(found["models"]) == 154 and set(found["prior_sensitivity"]) == {"wider", "narrower"}
    (code,) = (code for language, code in blocks("../README.md") if language == "python")
    exec(shortened(code).replace("ramp]", "ramp], sensitivity=False, jobs=1"), {})
    assert re.search(r"^ramp +-?\d", capsys.readouterr().out, re.M)
    family, prior, _ = (code for _, code in blocks("how-to/own-family.md"))
    (table,) = (code for language, code in blocks("how-to/own-table.md") if language == "python")
    exec(shortened(family + prior + table), {})
    Path("mine.py").write_text(family.partition("print(")[0])
    assert "k" in cli("fit vela --until 45000 --eta mine.py:ramp --seed 1 --no-plots --json")["parameters"]


def test_the_commands_in_the_manual_parse():
    names = {parse(words).command.name for page in PAGES for program, *words in commands_of(page) if program != "dask"}
    assert names >= {"analyse", "population", "watch", "survey"}


@pytest.mark.slow
def test_the_example_family_simulates_and_fits():
    use = """
import glitchfit
record = glitchfit.simulate(60, "ramp", like="vela", k=0.4, tau=1700, ic_is=60, seed=1)
result = glitchfit.fit(record, "ramp", seed=1)
result.save("ramp", plots=False)
assert glitchfit.compare("vela", "ramp", sensitivity=False, seed=1, jobs=2).converged
print(*np.quantile(result.samples["k"], [0.001, 0.999]))
"""
    code = blocks("developing.md")[0][1] + use
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    low, high = map(float, done.stdout.split())
    assert 0.2 < low < 0.4 < high < 0.8
    assert low < glitchfit.load_result("ramp").summary()["parameters"]["k"]["median"] < high


@pytest.mark.slow
def test_the_page_on_your_own_family_runs_and_dynesty_agrees():
    names = {}
    for _, code in blocks("how-to/own-family.md"):
        exec(code, names)
    ours = glitchfit.fit("vela", "uniform", priors={"ic_is": "uniform:58:63", "tau": "uniform:1500:2500"}, seed=1)
    theirs = names["sampler"].results
    assert theirs.logz[-1] == pytest.approx(ours.summary()["log_evidence"], abs=3 * theirs.logzerr[-1])


@pytest.mark.slow
def test_the_family_in_the_readme_runs(capsys):
    (code,) = (code for language, code in blocks("../README.md") if language == "python")
    exec(code, {})
    assert "ramp" in capsys.readouterr().out and len(code.splitlines()) < 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_generated_pages_are_current():
    """In a new process, since other tests register families and processes."""
    stale = "import generate; print([p.name for p, text in generate.pages().items() if p.read_text('utf-8') != text])"
    done = subprocess.run(
        [sys.executable, "-c", stale], cwd=ROOT / "manual", capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]", "run: python manual/generate.py"


def test_the_citation_has_the_version():
    assert f"version: {glitchfit.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_a_command_and_a_field_are_each_added_as_the_manual_says():
    command, field = (code for _, code in blocks("developing.md") if "tally" in code or "decay_days" in code)
    shutil.copytree(Path(glitchfit.__file__).parent, "glitchfit", ignore=shutil.ignore_patterns("*.nb?"))
    shutil.copytree(bundled.FOLDER, "glitchfit/catalogues", dirs_exist_ok=True)
    Path("glitchfit/commands/tally.py").write_text(command, "utf-8")
    record, after = Path("glitchfit/records/record.py"), "\n    @property\n    def has_size"
    record.write_text(record.read_text("utf-8").replace(after, field + after), "utf-8")
    Path("t.csv").write_text("mjd,size (1e-9),decay time (d)\n50000,100,12.5\n51000,300,\n")
    program = """
from dataclasses import replace
import glitchfit
from glitchfit.cli.main import main
from glitchfit.comparison.cache import _fingerprint

assert main("tally --catalogue t.csv --above 200 --out out".split()) == 0
assert main("show --catalogue t.csv --out again.csv".split()) == 0
record = glitchfit.Record.from_dict(glitchfit.load("again.csv").to_dict())
assert [glitch.decay_days for glitch in record.glitches] == [12.5, None]
without = replace(record, glitches=tuple(replace(glitch, decay_days=None) for glitch in record.glitches))
assert _fingerprint(record, 0) != _fingerprint(without, 0)
main(["--help"])
"""
    here = os.environ | {"PYTHONPATH": str(Path.cwd())}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=here)
    assert done.returncode == 0, done.stderr
    assert all(words in done.stdout for words in ("1 glitches.", "T_d", "12.5", "Count a pulsar's glitches."))
    assert json.loads(Path("out/summary.json").read_text())["count"] == 1
