import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import oracle
import pytest

from glitchfit.cli import parser
from glitchfit.model.rates import RATES
from glitchfit.records import bundled


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit vella", "Did you mean Vela (J0835-4510)"),
        ("fit J0835-4511", "J0835-4510"),
        ("fit", "holds 9 pulsars"),
        ("fit crab --eta gausian", "Did you mean gaussian"),
        ("fit vela --rate threshold", "simulation only"),
        ("fit vela --set beta=0.1", "unknown parameter"),
        ("fit vela --set alpha=-1", "out of range"),
        ("fit vela --set alpha=nan", "out of range"),
        ("fit vela --set alpha=lots", "must be a number"),
        ("fit vela --set alpha", "NAME=VALUE"),
        ("fit vela --prior alpha=cauchy:0:1", "uniform:LO:HI"),
        ("fit vela --prior alpha=normal:1:0", "above zero"),
        ("fit vela --prior x1=normal:50:0.1", "no mass"),
        ("fit vela --scatter --epoch-errors", "cannot be combined"),
        ("fit vela --scatter --method abc", "--method exact"),
        ("fit vela --scatter --set x1=0.5", "integrated out"),
        ("fit vela --set scatter=0.1", "only with `--scatter`"),
        ("fit vela --method kde --min-size 10", "cannot honour"),
        ("fit vela --method kde --eta two-part", "at most 4"),
        ("calibrate --method kde --min-size 10", "cannot honour"),
        ("calibrate --epoch-errors", "cannot be calibrated"),
        ("scan vela --min-size 10", "cannot honour"),
        ("fit vela --nudot-err 0.05", "out of range"),
        ("fit vela --process brownian --rate fast", "has no rate"),
        ("fit vela --process brownian --scatter", "wanders already"),
        ("fit vela --process brownian --min-size 10", "needs every glitch"),
        ("fit vela --process brownian --method abc", "exact likelihood"),
        ("compare vela --process brownian --epoch-errors", "epochs as exact"),
        ("fit vela --process brownien", "Did you mean brownian"),
        ("fit vela --eta absent.py:ramp", "no file"),
        ("fit vela --figure-format gif", "unknown figure format"),
        ("fit vela --prior alpha=log-uniform:0:1", "above zero"),
        ("fit vela --prior x1=uniform:0:2", "out of range"),
        ("fit vela --prior tau=uniform:10:100", "no path"),
        ("fit vela --until 42000", "too few glitches"),
        ("analyse vela --until 41400 --eta uniform", "with no model named"),
        ("fit vela --since yesterday", "--since"),
        ("fit vela --nudot 1e-11", "negative"),
        ("fit vela --observed-until 50000", "before the last glitch"),
        ("fit vela --until 50000 --observed-until 55000", "claims quiet"),
        ("fit vela --gap 52000:51000", "start before"),
        ("fit vela --seed -1", "--seed"),
        ("fit vela --jobs 0", "--jobs"),
        ("fit vela --distance ks", "--method abc"),
        ("fit vela --method kde --epoch-errors", "--method exact"),
        ("fit vela --out own.csv/inside", "cannot write"),
        ("fit --catalogue own.csv", "`--nu` and `--nudot`"),
        ("fit vela --catalogue absent.csv", "cannot read"),
        ("compare vela --set gamma=1", "unknown parameter"),
        ("forecast vela --between 50000:62000", "in the past"),
        ("forecast vela --between 62000:61000", "start before"),
        ("plot absent", "no saved fit"),
        ("forecast vela --within -3", "--within"),
        ("forecast vela --until 47000 --backtest", "too few glitches"),
        ("forecast vela --observed-until 61000 --gap 60500:60600", "may have been missed"),
        ("summary vela --bandwidth wide", "scott"),
        ("scan vela --rate exponential", "varies alpha"),
        ("simulate -n 0 --out x.csv", "whole number"),
        ("simulate -n 5 --like vela --out x.csv", "tau="),
        ("simulate -n 5 --out own.csv", "--overwrite"),
        ("survey --min-glitches 500", "--min-glitches"),
        ("population --exclude vella", "Did you mean Vela"),
        ("population --set alpha_slop=0", "Did you mean alpha_slope"),
        ("calibrate --trials 0", "--trials"),
        ("download jbo --url own.csv", "https://"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, line, message):
    Path("own.csv").write_text("mjd,size (1e-9)\n" + "".join(f"5{i}000,{i + 1}\n" for i in range(6)))
    assert cli(line, status=2) == ""
    assert message in cli.err and cli.err.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["own.csv"]


def test_help_imports_no_numerical_library_and_names_every_model(capsys):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "glitchfit", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "compare" in done.stdout and "numpy" not in done.stderr
    with pytest.raises(SystemExit):
        parser.parse(["fit", "--help"])
    text = re.sub(r"\s", "", capsys.readouterr().out)
    assert all(name in text for name in (*oracle.FAMILIES, *RATES, "--scatter"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_the_earlier_file(stop):
    Path("run.csv").write_text("earlier")
    words = [sys.executable, "-m", "glitchfit", "simulate", "-n", "1e9", "--out", "run.csv", "--overwrite"]
    with subprocess.Popen(
        words, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not list(Path().glob(".partial-*/*/run.csv")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(stop)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"run.csv": "earlier"}


def test_an_interrupt_that_falls_in_a_finaliser_still_stops_the_run():
    program = """
import signal, sys, time
from glitchfit.cli import main, running

class Interrupted:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def run(*_):
    Interrupted()
    for _ in range(1000):
        time.sleep(0.01)

running.run, sys.argv = run, ["glitchfit", "list"]
sys.exit(main.main())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 130 and "Traceback" not in done.stderr


def test_packages_import_only_from_those_before_them():
    order = [
        "support",
        "model",
        "records",
        "summaries",
        "inference",
        "comparison",
        "studies",
        "report",
        "results",
        "commands",
        "cli",
    ]
    root = Path(parser.__file__).parents[1]
    for rank, package in enumerate(order[:-1]):
        later = re.compile(rf"from glitchfit(\.| import )({'|'.join(order[rank + 1 :])})\b")
        files = list((root / package).rglob("*.py"))
        assert files and not [path.name for path in files if later.search(path.read_text(encoding="utf-8"))]
    assert not [
        path for path in (root / "records" / "formats").glob("*.py") if "records.tables" in path.read_text("utf-8")
    ]


@pytest.mark.slow
def test_it_runs_with_nowhere_to_cache_and_a_terminal_without_greek():
    # A file stands where each folder would have to be made, which stops even the superuser.
    root = Path(parser.__file__).parents[1]
    shutil.copytree(root, "site/glitchfit", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(bundled.FOLDER, "site/glitchfit/catalogues", dirs_exist_ok=True)
    for folder in Path("site").rglob("__init__.py"):
        (folder.parent / "__pycache__").touch()
    Path("home").touch()
    home = str(Path("home").absolute())
    env = os.environ | {
        "HOME": home,
        "XDG_CACHE_HOME": home,
        "XDG_CONFIG_HOME": home,
        "PYTHONPATH": "site",
        "PYTHONIOENCODING": "cp1252",
    }
    code = """import glitchfit
assert "site" in glitchfit.__file__ and len(glitchfit.simulate(10, "uniform")) == 10
result = glitchfit.fit("vela", "uniform", seed=1)
result.to_arviz()
print(result)"""
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, encoding="cp1252")
    assert done.returncode == 0 and "uniform eta" in done.stdout and "nudot = -1.5666e-11" in done.stdout, done.stderr
