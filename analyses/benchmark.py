"""Every figure of docs/performance.md, each beside its peer in the same run. Needs the `benchmark` extra, and POSIX.

python analyses/benchmark.py [SECTION ...]
"""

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

import numpy as np
import pandas as pd
import peers
from glitchfit.model.likelihood import log_likelihood

import glitchfit
from glitchfit.model.process import Model

JOBS = 2
TRUTH = {"alpha": 0.5, "mu_g": 0.5, "sigma_g": 0.125, "ic_is": 60.0, "tau": 1700.0, "x1": 0.9}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
LAUNCHER = "import os, sys; *_, status, use = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0); "
LAUNCHER += "print(os.waitstatus_to_exitcode(status), use.ru_maxrss)"


def fastest(work: Callable[[], object], repeats: int = 5) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def run(*arguments: str, env: dict[str, str] | None = None) -> tuple[float, float]:
    """Seconds and peak MB of a fresh Python process, run in a scratch folder. It must exit with 0."""
    with tempfile.TemporaryDirectory() as folder:
        words, start = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, *arguments], time.perf_counter()
        done = subprocess.run(words, cwd=folder, env=os.environ | (env or {}), capture_output=True, text=True)
        seconds = time.perf_counter() - start
    status, peak = map(int, done.stdout.split()[-2:])
    if status:
        raise RuntimeError(f"{arguments} exited with {status}: {done.stderr[-500:]}")
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def command(line: str, env: dict[str, str] | None = None) -> tuple[float, float]:
    return run("-m", "glitchfit", *line.split(), env=env)


def commands() -> None:
    imports = run("-c", "import emcee, arviz, corner, numba")[0]
    print(f"peer, importing emcee, arviz, corner and numba: {imports:.1f} s")
    print(f"glitchfit --help: {min(command('--help')[0] for _ in range(3)):.2f} s")
    glitchfit.fit("vela", method="abc", simulations=100_000, seed=0)  # compiles
    for line in ("fit vela", "fit vela --method abc", "fit vela --method kde", "compare vela", "compare crab"):
        seconds, peak = command(f"{line} --seed 1 --jobs {JOBS}")
        print(f"glitchfit {line}: {seconds:.1f} s ({seconds / imports:.1f} × peer), {peak:.0f} MB")
    print(f"analyses/paper.py: {run(str(Path(__file__).resolve().with_name('paper.py')))[0]:.0f} s")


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
        for alpha in (0.1, 1, 10, 100):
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


def survey() -> None:
    one, two = command("survey --jobs 1", ONE_THREAD)[0], command(f"survey --jobs {JOBS}")[0]
    print(f"bundled survey: {one:.0f} s with one job, {two:.0f} s with {JOBS}; ratio {one / two:.2f}")


def length() -> None:
    settings = " ".join(f"--set {name}={value}" for name, value in TRUTH.items())
    for n in (26, 260, 2600):
        events = glitchfit.simulate(n, "gaussian", "standard", like="vela", seed=1, **TRUTH).events()
        points = 20_800 // n  # arrays of one size, so that only the length differs
        ensemble = {name: np.full(points, value) for name, value in TRUTH.items()}
        cost = fastest(partial(log_likelihood, Model.named("gaussian"), events, ensemble), 200) / points
        with tempfile.TemporaryDirectory() as folder:
            command(f"simulate -n {n} --like vela {settings} --seed 1 --out {folder}/record.csv")
            seconds, peak = command(f"fit --catalogue {folder}/record.csv --seed 1")
        print(f"{n} glitches: ln L {cost * 1e6:.1f} μs a point; converged in {seconds:.0f} s, {peak:.0f} MB")


def streaming() -> None:
    for n in (10**6, 10**8):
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
    sections = {f.__name__: f for f in (abc, commands, fit, simulator, survey, length, streaming, reading)}
    for name in sys.argv[1:] or sections:
        print(f"\n## {name}", flush=True)
        sections[name]()
