"""Every figure of docs/performance.md, each beside its peer in the same run. Needs the `benchmark` extra, and POSIX.

python analyses/benchmark.py [SECTION ...]

The short records are read from the Jodrell Bank catalogue: run `glitchfit download` for jbo and atnf first.
"""

import compileall
import logging
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peers
from nine_pulsars import PULSARS
from population import write_catalogue
from scipy.stats import gmean

import glitchfit
from glitchfit.cli.running import NOT_CONVERGED
from glitchfit.support.arrays import Array

JOBS = 2
ROOT, PREVIOUS = Path(__file__).parents[1], "2e1da76"
TRUTH: dict[str, Any] = {"alpha": 0.5, "mu_g": 0.5, "sigma_g": 0.125, "ic_is": 60.0, "tau": 1700.0, "x1": 0.9}
SETTINGS = " ".join(f"--set {name}={value}" for name, value in TRUTH.items())
SHORT = ("J0205+6449", "J1016-5857", "J1023-5746", "J1709-4429", "J1801-2451")
RECORDS = (*PULSARS, *(f"{pulsar} --catalogue jbo" for pulsar in SHORT))
# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
LAUNCHER = "import os, sys; *_, status, use = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0); "
LAUNCHER += "print(os.waitstatus_to_exitcode(status), use.ru_maxrss)"


def fastest(work: Callable[[], object], repeats: int = 5) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def run(*arguments: str, env: dict[str, str] | None = None) -> tuple[float, float]:
    """Seconds and peak MB of a fresh Python process, run in a scratch folder. It must give a result."""
    with tempfile.TemporaryDirectory() as folder:
        words, start = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, *arguments], time.perf_counter()
        done = subprocess.run(words, cwd=folder, env=os.environ | (env or {}), capture_output=True, text=True)
        seconds = time.perf_counter() - start
    status, peak = map(int, done.stdout.split()[-2:])
    if status == NOT_CONVERGED:
        print(f"{' '.join(arguments)} did not converge")
    elif status:
        raise RuntimeError(f"{arguments} exited with {status}: {done.stderr[-500:]}")
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def command(line: str, env: dict[str, str] | None = None) -> tuple[float, float]:
    return run("-m", "glitchfit", *line.split(), env=env)


def report(label: str, ours: tuple[float, float], peer: float) -> None:
    print(f"{label}: {ours[0]:.1f} s, {ours[1]:.0f} MB; peer {peer:.1f} s; ratio {ours[0] / peer:.2f}", flush=True)


def previous(analysed: tuple[str, ...] = RECORDS) -> None:
    """Against the commit PREVIOUS, in turns, so that a busy spell slows both."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", PREVIOUS], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for source in (ROOT, folder):  # as pip does
            compileall.compile_dir(Path(source, "glitchfit"), quiet=1)
        versions, seconds = (None, {"PYTHONPATH": folder}), []
        for env in versions:
            command("analyse vela --until 47000 --no-sensitivity --seed 1", env)  # compiles
        for line, repeats in (("fit vela", 7), ("compare vela", 2), *((f"analyse {own}", 1) for own in analysed)):
            seeds = range(1, repeats + 1)
            new, old = np.median([[command(f"{line} --seed {n} --jobs {JOBS}", e) for e in versions] for n in seeds], 0)
            report(line, new, old[0])
            seconds += [(new[0], old[0])] if line.startswith("analyse") else []
    ours, theirs = np.transpose(seconds)
    print(f"analyse: geometric mean {gmean(ours / theirs):.2f}; slowest {ours.max() / theirs.max():.2f}")


def commands(names: tuple[str, ...] = ("summary", "scan", "fit", "forecast", "compare", "analyse")) -> None:
    """Each command on each record: from the shell with its figures, and from Python, once all is imported."""
    with tempfile.TemporaryDirectory() as folder:
        command(f"simulate -n 260 --like vela {SETTINGS} --seed 1 --out {(long := f'{folder}/260.csv')}")
        for name in names:
            getattr(glitchfit, name)("vela", until=47000, seed=1)
            for words in (*RECORDS, f"--catalogue {long}"):
                pulsar, _, catalogue = (part.strip() or None for part in words.partition("--catalogue"))
                call = partial(getattr(glitchfit, name), pulsar, catalogue=catalogue, seed=1)
                (shell, peak), warm = command(f"{name} {words} --seed 1"), fastest(call, 1)
                print(f"{name} {words}: {shell:.1f} s, {peak:.0f} MB; in Python {warm:.1f} s", flush=True)


def first_run() -> None:
    """With no compiled code and no font cache, against the run after it."""
    with tempfile.TemporaryDirectory() as folder:
        fresh = dict.fromkeys(("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME"), folder)
        first, later = (command(f"fit vela --seed 1 --jobs {JOBS}", fresh) for _ in range(2))
    report("the first fit vela", first, later[0])


def approximate() -> None:
    """Against `fit vela`."""
    glitchfit.fit("vela", method="abc", simulations=100_000, seed=0)  # compiles
    peer = command(f"fit vela --seed 1 --jobs {JOBS}")[0]
    for method in ("abc", "kde"):
        report(method, command(f"fit vela --method {method} --seed 1 --jobs {JOBS}"), peer)


def backtest() -> None:
    """Against `compare` on the same record."""
    record = f"J0537-6910 --until 56000 --seed 1 --jobs {JOBS}"
    report(
        "forecast --average --backtest",
        command(f"forecast {record} --average --backtest"),
        command(f"compare {record}")[0],
    )


def families() -> None:
    """A user's function against the built-in family."""

    @glitchfit.family(mu_g="uniform:0:1", sigma_g="log-uniform:0.01:1")
    def bell(jump: Array, lag: Array, mu_g: Array, sigma_g: Array) -> Array:
        return -(((jump - mu_g) / sigma_g) ** 2)

    @glitchfit.family()
    def rising(jump: Array, lag: Array) -> Array:
        return 1.5 * np.log(jump)

    for pair in ((bell, "gaussian"), (rising, "increasing-power-law")):
        ours, theirs = (fastest(partial(glitchfit.fit, "vela", eta, seed=1), 2) for eta in pair)
        print(f"{pair[0]}: {ours:.1f} s; {pair[1]} {theirs:.1f} s; ratio {ours / theirs:.1f}")


def brownian() -> None:
    """Against a rigid fit of the same family."""
    glitchfit.fit("vela", seed=0)
    for pulsar, eta in (("vela", "gaussian"), ("J0537-6910", "gaussian"), ("J1341-6220", "lognormal")):
        ours, theirs = (
            fastest(partial(glitchfit.fit, pulsar, eta, process=process, seed=1), 1)
            for process in ("brownian", "state-dependent")
        )
        print(f"{pulsar}, {eta}: {ours:.1f} s; rigid {theirs:.1f} s; ratio {ours / theirs:.1f}", flush=True)


def population() -> None:
    """Simulated catalogues, fitted afresh and then from their saved members, against `fit vela`."""
    peer = command(f"fit vela --jobs {JOBS}")[0]
    for pulsars in (600, 2400):
        with tempfile.TemporaryDirectory() as folder:
            table, psrcat = write_catalogue(Path(folder), 100, pulsars)
            line = f"population --catalogue {table} --psrcat {psrcat} --out {folder}/out --jobs {JOBS}"
            for label in ("afresh", "again"):
                report(f"{pulsars} pulsars, {label}", command(line), peer)


def robustness() -> None:
    """Against `analyse`."""
    for pulsar in ("vela", "J1341-6220"):
        line = f"analyse {pulsar} --seed 1 --jobs {JOBS}"
        report(f"{pulsar}, --robustness", command(f"{line} --robustness"), command(line)[0])


def fit() -> None:
    vela = glitchfit.load("vela")
    glitchfit.fit(vela, seed=0)
    for seed in (1, 2, 3):
        start = time.perf_counter()
        found = glitchfit.fit(vela, seed=seed).summary()
        ours, (theirs, log_evidence, error) = time.perf_counter() - start, peers.dynesty_fit(vela, seed)
        print(
            f"glitchfit {ours:.1f} s, ln Z {found['log_evidence']:.2f} ± {found['log_evidence_err']:.3f}, ESS "
            f"{found['ess_min']:.0f}; dynesty {theirs:.1f} s, {log_evidence:.2f} ± {error:.2f}; "
            f"ratio {ours / theirs:.2f}"
        )


def simulator() -> None:
    n = 1_000_000
    for eta in peers.QUANTILES:
        cells = []
        for alpha in (0.1, 10):
            both = (
                partial(glitchfit.simulate, n, eta, alpha=alpha, seed=1),
                partial(peers.numpy_simulator, n, eta, alpha),
            )
            # In turns, so that a busy spell slows both.
            ours, theirs = np.min([[fastest(work, 1) for work in both] for _ in range(12)], axis=0)
            cells.append(f"{theirs / ours:.2f} ({ours / n * 1e9:.0f} ns)")
        print(f"| {eta} | " + " | ".join(cells) + " |")


def abc() -> None:
    vela = glitchfit.load("vela")
    theirs = peers.pyabc_rate(vela, JOBS)  # first, because it forks
    glitchfit.fit(vela, method="abc", simulations=100_000, seed=0)
    start = time.perf_counter()
    count = glitchfit.fit(vela, method="abc", seed=1, jobs=JOBS).summary()["diagnostics"]["simulations"]
    ours = count / (time.perf_counter() - start)
    print(f"simulations per second: glitchfit {ours:.0f}, pyABC {theirs:.0f}; ratio {ours / theirs:.0f}")


def length() -> None:
    for n in (26, 260, 2600):
        like = glitchfit.likelihood(glitchfit.simulate(n, "gaussian", "standard", like="vela", seed=1, **TRUTH))
        points = np.tile([TRUTH[name] for name in like.names], (520_000 // n, 1))
        cost = fastest(partial(like.log_likelihood, points), 20) / len(points)
        with tempfile.TemporaryDirectory() as folder:
            command(f"simulate -n {n} --like vela {SETTINGS} --seed 1 --out {folder}/record.csv")
            seconds, peak = command(f"fit --catalogue {folder}/record.csv --seed 1")
        print(f"{n} glitches: ln L {cost * 1e6:.1f} μs a point; converged in {seconds:.0f} s, {peak:.0f} MB")


def streaming() -> None:
    for n in (10**5, 10**7):
        seconds, peak = command(f"simulate -n {n} --seed 1 --out glitches.csv")
        print(f"simulate -n {n}: {seconds:.0f} s, {peak:.0f} MB")


def reading() -> None:
    rng = np.random.default_rng(1)
    for n in (10**3, 10**4, 10**5):
        table = pd.DataFrame(
            {"pulsar": "vela", "mjd": np.linspace(4e4, 6e4, n), "dnu/nu (1e-9)": rng.uniform(1, 3e3, n)}
        )
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := Path(folder, "table.csv"), index=False)
            ours, theirs = (
                fastest(partial(glitchfit.load, path), 3),
                fastest(partial(pd.read_csv, path, engine="python"), 3),
            )
        print(f"{n} rows: {ours / n * 1e6:.0f} μs a row, {ours / theirs:.1f} × pandas' Python parser")


if __name__ == "__main__":
    logging.getLogger("glitchfit").setLevel(logging.ERROR)
    timed = (abc, previous, commands, first_run, approximate, fit, brownian, population, robustness, families, backtest)
    sections = {f.__name__: f for f in (*timed, length, simulator, streaming, reading)}
    for name in sys.argv[1:] or sections:
        print(f"\n## {name}", flush=True)
        sections[name]()
