"""Simulation-based calibration (Talts et al. 2018): among right draws the truth ranks uniformly."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import kstest

from glitchfit.errors import InputError
from glitchfit.inference.methods import Method
from glitchfit.inference.priors import Priors, resolve_priors
from glitchfit.inference.problem import FEWEST_SIZES, Problem, parameters_of, require_likelihood
from glitchfit.model.parameters import Prior
from glitchfit.model.process import Model
from glitchfit.parallel import Failure, run_tasks
from glitchfit.progress import Progress, silent
from glitchfit.records.record import Record
from glitchfit.studies.simulation import Simulation

GLITCHES, TRIALS = 20, 200
LEVEL = 0.01
"""Shared among the parameters."""
TYPICAL_PULSAR = Record("simulated", (), nu=10.0, nudot=-1e-11)


@dataclass(frozen=True)
class Experiment:
    model: Model
    priors: Priors
    method: Method
    like: Record
    n: int

    @classmethod
    def of(
        cls,
        model: Model,
        priors: Mapping[str, str],
        fixed: Mapping[str, float],
        method: Method,
        like: Record | None,
        n: int | None,
    ) -> "Experiment":
        require_likelihood(model)
        if n is None:
            n = GLITCHES if like is None else len(like)
        if n < FEWEST_SIZES:
            raise InputError(f"too few glitches: a fit needs {FEWEST_SIZES}, not {n}. Raise -n.")
        like = TYPICAL_PULSAR if like is None else like
        like.spin()
        return cls(model, resolve_priors(parameters_of(model, 1), priors, fixed), method, like, n)


def _trial(experiment: Experiment, seed: int, number: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, number])
    truth = {
        n: float(p.quantile(rng.random(1))[0]) if isinstance(p, Prior) else p for n, p in experiment.priors.items()
    }
    simulation_seed, fit_seed = map(int, rng.integers(2**62, size=2))
    record = Simulation(experiment.model, truth, experiment.n, simulation_seed, experiment.like).record()
    problem = Problem(record, experiment.model, experiment.priors)
    posterior = experiment.method.fit(problem, fit_seed, jobs=1, size_errors=False)
    ranks = {name: float(np.mean(draws < truth[name])) for name, draws in posterior.samples.items()}
    return {"truth": truth, "ranks": ranks, "converged": posterior.converged}


def calibrate(
    experiment: Experiment,
    trials: int,
    seed: int,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> dict[str, Any]:
    if trials < 1:
        raise InputError(f"--trials {trials} is out of range: give 1 or more.")
    results = {}
    for number, result in run_tasks([(_trial, experiment, seed, number) for number in range(trials)], jobs, scheduler):
        results[number] = result
        progress("fitting", len(results) / trials)
    done = [results[number] for number in range(trials) if not isinstance(results[number], Failure)]
    parameters = {}
    for name in done[0]["ranks"] if done else ():
        ranks = np.array([trial["ranks"][name] for trial in done])
        # A fit that failed gave no interval, so it counts as a miss.
        covered = int(np.count_nonzero((ranks >= 0.05) & (ranks <= 0.95)))
        parameters[name] = {"coverage_90": covered / trials, "ks_p": float(kstest(ranks, "uniform").pvalue)}
    return {
        "trials": trials,
        "eta": experiment.model.eta.name,
        "rate": experiment.model.rate.name,
        "method": experiment.method.name,
        "n_glitches": experiment.n,
        "seed": seed,
        "priors": {name: str(p) if isinstance(p, Prior) else p for name, p in experiment.priors.items()},
        "parameters": parameters,
        "ranks_uniform": bool(done) and all(found["ks_p"] >= LEVEL / len(parameters) for found in parameters.values()),
        "failed": trials - len(done),
        "not_converged": sum(not trial["converged"] for trial in done),
        "failures": [{"trial": n, "error": r.message} for n, r in sorted(results.items()) if isinstance(r, Failure)],
        "fits": done,
    }
