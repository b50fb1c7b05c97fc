import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import glitchfit
from glitchfit.cli.parser import parse
from glitchfit.records import bundled

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
def test_the_tutorial_runs_and_fails_no_check(cli, capsys):
    printed = []
    for language, code in blocks("tutorial.md"):
        if language == "python":
            exec(code, {})
            printed.append(capsys.readouterr().out)
        else:
            printed += [cli(line.removeprefix("glitchfit ")) for line in code.splitlines()]
    printed = [" ".join(text.split()) for text in printed]
    assert "reservoir of stress is established" in printed[0] and Path("corner.pdf").exists()
    assert len(printed) == 10 and [text for text in printed if " fails " in text] == []


def shortened(code):
    """The same commands and calls on the first six glitches of Vela, and on four pulsars' few."""
    code = re.sub(r"^(glitchfit (analyse|fit) vela.*)", r"\1 --until 45000 --jobs 1", code, flags=re.M)
    code = re.sub(r"^(glitchfit forecast vela)(.*)", r"\1 --since 56000 --eta uniform --jobs 1\2", code, flags=re.M)
    return re.sub(r'(fit|compare)\("vela",', r'\1(glitchfit.load("vela", until=45000),', code)


def test_the_tutorial_runs_on_a_short_record_with_every_model(cli, capsys):
    for language, code in blocks("tutorial.md"):
        if language == "python":
            exec(code.replace('["ic_is", "alpha"]', '["ic_is"]'), {})
        else:
            for line in shortened(code).splitlines():
                cli(line.removeprefix("glitchfit "))
    found = glitchfit.load_result("vela").summary()
    assert len(found["models"]) == 154 and set(found["prior_sensitivity"]) == {"wider", "narrower"}
    assert (
        Path("figures/evidence.pdf").exists() and Path("together/members.tex").exists() and Path("corner.pdf").exists()
    )


def test_the_default_comparison_and_the_families_in_the_manual_run_on_a_short_record(cli, capsys):
    assert len(cli("compare vela --until 45000 --seed 1 --jobs 1 --no-plots --json")["models"]) == 154
    (code,) = (code for language, code in blocks("../README.md") if language == "python")
    exec(shortened(code).replace("ramp]", "ramp], sensitivity=False, jobs=1"), {})
    assert re.search(r"^ramp +-?\d", capsys.readouterr().out, re.M)
    family, prior, _, groups = (code for _, code in blocks("own-models.md"))
    exec(shortened(family + prior + groups), {})
    Path("mine.py").write_text(family.partition("print(")[0])
    assert "k" in cli("fit vela --until 45000 --eta mine.py:ramp --seed 1 --no-plots --json")["parameters"]


def test_the_commands_in_the_tutorial_and_the_readme_parse():
    lines = [line for page in ("tutorial.md", "../README.md") for _, code in blocks(page) for line in code.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("glitchfit ")]
    assert {parse(words).command.name for words in commands} >= {"analyse", "population"}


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
def test_the_page_on_your_own_models_runs_and_dynesty_agrees():
    names = {}
    for _, code in blocks("own-models.md"):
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


def test_the_reference_names_the_public_api_and_the_citation_has_its_version():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    python = text[text.index("## Python") : text.index("## Surveys")]
    assert [name for name in glitchfit.__all__ if not re.search(rf"`(glitchfit\.)?{name}[`(.]", python)] == [
        "__version__"
    ]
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
