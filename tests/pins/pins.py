"""The seeded output of every command, to hold while the package's structure changes.

python tests/pins/pins.py [--write] [NAME ...]

The numbers depend on the processor and the libraries, so write the pins on the machine that checks them.
"""

import contextlib
import difflib
import io
import json
import os
import re
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from glitchfit.cli.main import main

HERE = Path(__file__).parent.absolute()
RUN = "--seed 1 --jobs 1 --no-plots --out out"
LINES = {
    "list": ["list", "list --json --min-size 1e-6 --drop-line 9999", "list --catalogue fixtures/glitch.db"],
    "show": [
        "show J1341-6220 --min-size 10 --nudot -1e-11 --out a.csv",
        "show vela --against fixtures/glitch.db --until 55000",
        "show vela --against fixtures/glitch.db --until 55000 --json",
    ],
    "summary": ["summary crab --seed 1 --out out", "summary vela --until 42000 --seed 1 --json --no-plots"],
    "simulate": [
        "simulate -n 3 --seed 1",
        "simulate --like crab --min-size 1e-6 --set tau=1700 --set ic_is=60 --seed 1 --out a.csv --json",
    ],
    "scan": ["scan vela -n 1000 --seed 1 --jobs 1 --out out"],
    "fit": ["fit vela --until 47000 --nudot-err 1e-13 --seed 1 --jobs 1 --out out", "plot out --json", "plot out out"],
    "brownian": [f"fit J1341-6220 --since 53000 --process brownian --eta uniform --json {RUN}"],
    "abc": [f"fit crab --until 52000 --method abc --simulations 100000 --min-size 2 {RUN}"],
    "compare": [f"compare vela --eta uniform --prior alpha=log-uniform:30:100 {RUN}", "plot out --parameter ic_is"],
    "incomplete": [f"compare vela --until 47000 --add 47000:5 --add 47000:9 --eta uniform --epoch-errors {RUN}"],
    "short waits": [f"compare --catalogue fast.csv --eta uniform --nu 10 --nudot -1e-11 --no-sensitivity {RUN}"],
    "analyse": [f"analyse J1341-6220 --since 53000 --eta uniform --between 58300:58400 --no-sensitivity {RUN}"],
    "established": [f"analyse J0537-6910 --until 53500 --eta uniform {RUN}"],
    "forecast": [f"forecast vela --until 55500 --eta uniform --backtest --min-size 1500 {RUN}"],
    "average": [
        f"forecast vela --until 49600 --eta uniform --average --backtest --between 50000:51000 {RUN}",
        "plot out",
    ],
    "survey": [f"survey --eta uniform --since 52000 --until 54900 --min-glitches 3 --min-size 50 {RUN}", "plot out"],
    "population": [f"population --since 54000 --until 56000 --set alpha_spread=1 {RUN}", "plot out"],
    "calibrate": [f"calibrate --eta uniform --trials 3 -n 6 --set alpha=1 {RUN}", "plot out"],
}


def readable(text):
    with contextlib.suppress(ValueError):
        return json.dumps(json.loads(text), indent=0, sort_keys=True, ensure_ascii=False)
    return re.sub(r"base64,[^\"]*", "", text)


def output(name):
    parts = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(HERE.parent / "fixtures", "fixtures", ignore=shutil.ignore_patterns("format-*", "tables"))
        rows = (f"{50000 + i + (i * i % 7) / 9},{5 + i * 5 % 11}\n" for i in range(14))
        Path("fast.csv").write_text("mjd,size (1e-9)\n" + "".join(rows))
        for path in Path().rglob("*.*"):
            os.utime(path, (1e9, 1e9))
        for line in LINES[name]:
            with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
                status = main(line.split())
            warnings = re.sub(r"(?m)^\w+: \d+ % after \d+ s\n", "", err.getvalue())
            parts += [f"$ {line} -> {status}", readable(out.getvalue()), warnings]
        for path in sorted(p for p in Path().rglob("*.*") if not {"fits", "fixtures"} & set(p.parts)):
            is_text = path.suffix not in (".nc", ".png")
            parts += [f"## {path}", readable(path.read_text(encoding="utf-8")) if is_text else ""]
    return "\n".join(parts)


if __name__ == "__main__":
    names, changed = [word for word in sys.argv[1:] if word != "--write"] or list(LINES), 0
    with ProcessPoolExecutor(2) as pool:
        for name, job in [(name, pool.submit(output, name)) for name in names]:
            text, path = job.result() if not job.exception() else str(job.exception().__cause__), HERE / f"{name}.txt"
            if "--write" in sys.argv:
                path.write_text(text, encoding="utf-8")
            elif lines := list(
                difflib.unified_diff(path.read_text("utf-8").splitlines(), text.splitlines(), name, n=0)
            ):
                changed += 1
                print(*(text.splitlines()[-9:] if job.exception() else lines[:24]), sep="\n")
    sys.exit(f"{changed} of {len(names)} changed" if changed else 0)
