"""Simulation-based calibration (Talts et al. 2018): among right draws the truth ranks uniformly."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glitchfit.inference.methods import Method
from glitchfit.inference.model import Model
from glitchfit.inference.problem import FEWEST_SIZES, Problem
from glitchfit.model.options import Options
from glitchfit.model.parameters import X1
from glitchfit.model.priors import Prior
from glitchfit.model.processes.base import Labels
from glitchfit.model.processes.registry import refuse
from glitchfit.records.record import SIZE_UNIT, Record
from glitchfit.records.selection import Selection
from glitchfit.studies.simulation import Simulation
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option
from glitchfit.support.progress import Progress, silent
from glitchfit.support.workers import Failure, run_tasks

GLITCHES, TRIALS = 20, 200
MOST_TRIES, RAREST = 200, 20
MOST_TRIALS, MOST_GLITCHES = 100_000, 10_000
MOST_FLAGGED = 0.25
"""The share of fits that may fail, or say that they did not converge."""
LEVEL = 0.01
"""Of each of the two tests, shared among the parameters."""
TYPICAL_PULSAR = Record("simulated", (), nu=10.0, nudot=-1e-11)


class CalibrationTrial(NamedTuple):
    truth: dict[str, float]
    ranks: dict[str, float]
    converged: bool
    share_cut: float


class FailedTrial(NamedTuple):
    trial: int
    error: str


class RankTests(NamedTuple):
    coverage_90: float
    coverage_p: float
    """The KS test hardly sees the tails."""
    ks_p: float


class Calibration(NamedTuple):
    trials: int
    labels: Labels
    options: Options
    min_size: float | None
    share_cut: float | None
    method: str
    n_glitches: int
    seed: int
    priors: dict[str, str | float]
    parameters: dict[str, RankTests]
    judged: int
    share_flagged: float
    converged: bool
    ranks_uniform: bool
    failed: int
    not_converged: int
    failures: list[FailedTrial]
    fits: list[CalibrationTrial]


@dataclass(frozen=True)
class Experiment:
    model: Model
    method: Method
    like: Record
    n: int
    """Glitches in each record, of those that reach the size limit."""

    @classmethod
    def of(
        cls, model: Model, method: Method, like: Record | None, n: int | None, min_size: float | None = None
    ) -> "Experiment":
        if n is None:
            n = GLITCHES if like is None else len(like)
        if n < FEWEST_SIZES:
            raise InputError(f"too few glitches: a fit needs {FEWEST_SIZES}, not {n}. Raise {option('-n')}.")
        if n > MOST_GLITCHES:
            raise InputError(f"{option(f'-n {n}')} is out of range: give at most {MOST_GLITCHES} glitches.")
        like = TYPICAL_PULSAR if like is None else like
        like = replace(like, min_size=Selection.of(min_size=min_size).min_size or like.min_size)
        like = replace(like, observed_since=None, observed_until=None)
        like.spin()
        if model.options.epoch_errors:
            raise InputError(
                f"simulated epochs have no errors, so {option('--epoch-errors')} cannot be calibrated. Leave it out."
            )
        model.check(1)
        refuse(model.stress, min_size=like.min_size)
        method.check(model, like)
        return cls(model, method, like, n)

    def draw_trial(self, rng: np.random.Generator) -> tuple[dict[str, float], Record]:
        """True values and their record. What is redrawn depends on the record alone, which leaves the ranks uniform."""
        hidden = {X1.name: X1.prior} if self.model.process.scatters else {}
        prior, least = self.model.process.joint_prior(hidden | self.model.resolve_priors(1)), self.like.min_size
        for _ in range(MOST_TRIES):
            drawn = prior.from_cube({name: rng.random(1) for name in prior.free})
            truth = {n: float(drawn[n][0]) if isinstance(p, Prior) else p for n, p in prior.priors.items()}
            simulation = Simulation(
                self.model.stress, truth, self.n, int(rng.integers(2**62)), replace(self.like, min_size=0.0)
            )
            if not least:
                return truth, simulation.record()
            record = replace(simulation, n=RAREST * self.n).record()
            large = np.flatnonzero(record.size >= least * SIZE_UNIT)
            if len(large) >= self.n and large[0] == 0:  # x1 is the lag before the first glitch that counts
                return truth, Selection(until=record.glitches[large[self.n - 1]].mjd, min_size=least).apply(record)
        raise InputError(
            f"these priors seldom give glitches above {option('--min-size')}. Lower it, or narrow the priors."
        )


def _trial(experiment: Experiment, seed: int, number: int) -> CalibrationTrial:
    rng = np.random.default_rng([seed, number])
    truth, record = experiment.draw_trial(rng)
    problem = Problem.of(record, experiment.model)
    posterior = experiment.method.fit(problem, int(rng.integers(2**62)), jobs=1, one_of_many=True)
    ranks = {name: float(np.mean(draws < truth[name])) for name, draws in posterior.samples.items()}
    share_cut = len(record.unscored) / (len(record) + len(record.unscored))
    return CalibrationTrial(truth, ranks, posterior.converged, share_cut)


def calibrate(
    experiment: Experiment,
    trials: int,
    seed: int,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Calibration:
    from scipy.stats import binomtest, kstest

    if not 1 <= trials <= MOST_TRIALS:
        raise InputError(f"{option(f'--trials {trials}')} is out of range: give from 1 to {MOST_TRIALS}.")
    results = {}
    for number, result in run_tasks([(_trial, experiment, seed, number) for number in range(trials)], jobs, scheduler):
        results[number] = result
        progress("fitting", len(results) / trials)
    done = [results[number] for number in range(trials) if not isinstance(results[number], Failure)]
    # Whether a fit converges depends on its record alone, so the ranks of those that did are still uniform.
    judged, parameters = [trial for trial in done if trial.converged], {}
    for name in judged[0].ranks if judged else ():
        ranks = np.array([trial.ranks[name] for trial in judged])
        covered = int(np.count_nonzero((ranks >= 0.05) & (ranks <= 0.95)))
        tests = (binomtest(covered, len(judged), 0.9), kstest(ranks, "uniform"))
        parameters[name] = RankTests(covered / len(judged), *(float(test.pvalue) for test in tests))
    flagged, model = (trials - len(judged)) / trials, experiment.model
    p_values = [p for tests in parameters.values() for p in (tests.coverage_p, tests.ks_p)]
    return Calibration(
        trials=trials,
        labels=model.process.labels,
        options=model.options,
        min_size=experiment.like.min_size or None,
        share_cut=float(np.mean([trial.share_cut for trial in done])) if done else None,
        method=experiment.method.name,
        n_glitches=experiment.n,
        seed=seed,
        priors={name: str(p) if isinstance(p, Prior) else p for name, p in model.resolve_priors(1).items()},
        parameters=parameters,
        judged=len(judged),
        share_flagged=flagged,
        converged=flagged <= MOST_FLAGGED,
        ranks_uniform=flagged <= MOST_FLAGGED and min(p_values) >= LEVEL / len(parameters),
        failed=trials - len(done),
        not_converged=len(done) - len(judged),
        failures=[FailedTrial(n, r.message) for n, r in sorted(results.items()) if isinstance(r, Failure)],
        fits=done,
    )
