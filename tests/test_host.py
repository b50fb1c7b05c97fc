"""As a library it leaves the process as it found it."""

import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import glitchfit

PROGRAM = """
import gc, os, signal, warnings
from concurrent.futures import ThreadPoolExecutor
import matplotlib, numpy as np, threadpoolctl
import glitchfit
from glitchfit.model.jumps import FAMILIES, Gaussian, Uniform

def state():
    blas = [library["num_threads"] for library in threadpoolctl.threadpool_info()]
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    rc = dict(dict.items(matplotlib.rcParams))
    return blas, list(warnings.filters), np.geterr(), gc.get_threshold(), dict(os.environ), handlers, rc

def fit(seed):
    return glitchfit.fit(glitchfit.load("vela", until=47000), "uniform", fixed={"alpha": 1}, seed=seed)

fit(0).save("first")  # what other libraries do when they are imported is their affair
import loky.process_executor
threadpoolctl.threadpool_limits(2)
before = state()
with ThreadPoolExecutor(3) as pool:
    list(pool.map(fit, range(3)))
fit(0).save("second", figure_format="pdf")
glitchfit.calibrate("uniform", trials=2, n=5, fixed={"alpha": 1, "tau": 900, "ic_is": 60}, seed=1, jobs=2)
assert state() == before

class Mine(Uniform):
    name = "gaussian"

assert FAMILIES["gaussian"] is Gaussian and FAMILIES["user-gaussian"] is Mine
"""


def test_threads_workers_figures_and_a_users_class_change_nothing():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_no_library_is_left_half_imported_by_the_command_line():
    program = """
import sys
from glitchfit.cli.main import main
sys.argv[1:] = "fit vela --eta uniform --until 47000 --set alpha=1 --jobs 1".split()
main()
import arviz
print(hasattr(sys.modules["arviz_stats"], "accessors"))
"""
    fresh = program[program.index("import arviz") :].replace("arviz\n", "sys, arviz, arviz_stats\n")
    after, alone = (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True) for code in (program, fresh)
    )
    assert after.returncode == 0 and after.stdout.splitlines()[-1] == alone.stdout.strip(), after.stderr


def test_a_single_fit_loads_no_compiler():
    program = "import sys, glitchfit; glitchfit.fit('vela', seed=1); print('numba' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "False", done.stderr


def test_compiled_code_follows_a_change_to_what_it_inlines():
    program = """
import numpy as np
from glitchfit.model.processes.state_dependent.filtering import scale_to_peak
weights = np.array([[[0.0, -1.0, -2.0]]])
scale_to_peak(weights, np.zeros(3), np.zeros((1, 1)))
print(weights[0, 0, 1])
"""

    def run():
        return float(subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout)

    shutil.copytree(Path(glitchfit.__file__).parent, "glitchfit", ignore=shutil.ignore_patterns("__pycache__"))
    assert run() == pytest.approx(math.exp(-1)) and list(Path("glitchfit").rglob("*.nbi"))
    inlined = Path("glitchfit/support/vectorised.py")
    text = inlined.read_text(encoding="utf-8")
    inlined.write_text(text.replace("return total * np.int64(", "return 2 * total * np.int64("), encoding="utf-8")
    assert run() == pytest.approx(2 * math.exp(-1))
