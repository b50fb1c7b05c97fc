"""The population with spans by other methods, as a check. It shares only the reading of the catalogue with glitchfit.

python analyses/second_population.py CATALOGUE PSRCAT [SEED] > tests/reference/second_population.json

It fits the members of tests/reference/watch.json, with k = 1 and each member's own β and δ. As there, `ic_is_spread`
is kept above 1 and `alpha_centre` below 10. The members are drawn once, by tempering under a broad prior.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import emcee
import numpy as np
from numpy.random import Generator
from scipy import optimize, stats
from scipy.special import betainc, betaln, expit, exprel, log_expit, log_ndtr, logsumexp, softmax

from glitchfit.records.catalogue import open_catalogue
from glitchfit.records.record import Record
from glitchfit.records.selection import Selection
from glitchfit.records.spans import spans_of, watched_members
from glitchfit.support.arrays import Array

REFERENCE = json.loads((Path(__file__).parents[1] / "tests/reference/watch.json").read_text())
LOW, HIGH = np.log([1e-2, 10, 1e-2]), np.log([1e6, 1e9, 1e3])
"""Of a member's traits: ln I_c/I_s, ln τ and ln α."""
VOLUME, LOG_BETAS = np.prod(HIGH - LOW), np.log([1e-6, 0.5])
NAMES = list(REFERENCE["parameters"])
IS_LOG = np.array([name.endswith(("centre", "spread")) for name in NAMES])
RANGES = np.array([(0, 0.5), (1e-2, 1e6), (1, 5), (-2, 2), (10, 1e6), (0.1, 5), (-2, 2), (1e-2, 10), (0.1, 5), (-2, 2)])
PARTICLES, WALKERS, STEPS = 12_000, 48, 2000


def spin_down(record: Record) -> float:
    return float(np.log(-record.spin()[1] / 1e-11))


def share_integral(power: int, log_beta: Array, delta: Array) -> Array:
    """Of u^(power - δ), from β to 1."""
    return -log_beta * exprel((power + 1 - delta) * log_beta)


def steady(alpha: Array | float, log_beta: Array, delta: Array) -> tuple[Array, Array]:
    norm, first, second = (share_integral(power, log_beta, delta) for power in range(3))
    a = 2 * first / second - 1
    return a, alpha * first / norm * a


def log_broad_prior(traits: Array, record: Record) -> Array:
    mean = np.clip(np.log([100, 40_000, 2]) + np.array([-0.3, -1.1, -0.9]) * spin_down(record), LOW, HIGH)
    spread = np.array([2.0, 2.2, 1.6])
    bell = np.exp(-(((traits - mean) / spread) ** 2).sum(axis=1) / 2) / spread.prod() / (2 * np.pi) ** 1.5
    return np.log(0.25 / VOLUME + 0.75 * bell)


@np.errstate(all="ignore")
def member_density(z: Array, record: Record) -> tuple[Array, Array]:
    """ln of prior times likelihood, per unit volume of the cube whose logit is z; and the traits."""
    u, (start, end), (nu, nudot), count = expit(z), spans_of(record)[0], record.spin(), len(record)
    log_ratio, log_alpha = (LOW[i] + (HIGH - LOW)[i] * u[:, i] for i in (0, 2))
    alpha, log_beta, delta = np.exp(log_alpha), LOG_BETAS[0] + np.ptp(LOG_BETAS) * u[:, 3], 3 * u[:, 4]
    jumps = np.outer((1 + np.exp(log_ratio)) * nu / (-nudot * 86400), record.size)  # the path is in days
    after = record.mjd - start - np.cumsum(jumps, axis=1)
    peaks = np.column_stack([after + jumps, after[:, -1] + end - record.mjd[-1]])
    troughs = np.column_stack([np.zeros(len(z)), after])
    top, height = peaks.max(axis=1), peaks.max(axis=1) - troughs.min(axis=1)
    least = np.maximum(np.log(height), LOW[1])
    log_tau = least + (HIGH[1] - least) * u[:, 1]
    tau, (a, b) = np.exp(log_tau), steady(alpha, log_beta, delta)

    # The room above the path's top is placed about the steady law, and for a small α reaches far towards zero.
    offset, power = z[:, 5] + np.log(a / (b + 1)), np.minimum(alpha, 1)
    log_room = np.log1p(-height / tau) + log_expit(-offset) / power
    density = log_room + log_expit(offset) - np.log(power) - log_expit(z[:, 5]) - log_expit(-z[:, 5])
    before, since = (
        np.logaddexp(log_room[:, None], np.log((top[:, None] - days) / tau[:, None])) for days in (peaks, troughs)
    )  # ln of the headroom at each end of each wait
    shares = np.log(jumps / tau[:, None] / -np.expm1(before[:, :-1]))
    density += (a - 1) * np.log(-np.expm1(since[:, 0])) + b * since[:, 0] - betaln(a, b + 1)
    density += count * (log_alpha - log_tau) - before[:, :-1].sum(axis=1) + alpha * (before - since).sum(axis=1)
    density += (1 - delta) * shares.sum(axis=1) - count * np.log(share_integral(0, log_beta, delta))
    traits = np.column_stack([log_ratio, log_tau, log_alpha])
    density += log_broad_prior(traits, record) + np.log(HIGH[1] - least)
    allowed = (least < HIGH[1]) & (shares.min(axis=1) > log_beta) & np.isfinite(density)
    return np.where(allowed, density, -np.inf), traits


def next_step(density: Array, most: float) -> float:
    """In the inverse temperature, such that enough of the particles still count."""
    finite = density[np.isfinite(density)]

    def spare(step: float) -> float:
        return 1 / (softmax(step * finite) ** 2).sum() - min(0.6 * len(finite), PARTICLES)

    return most if spare(most) > 0 else optimize.brentq(spare, 0, most)


def member_draws(record: Record, rng: Generator) -> Array:
    """For each draw (columns): its traits, their squares, one, and ln of its weight under the member's own priors."""
    z, left = rng.logistic(size=(40 * PARTICLES, 6)), 1.0
    density = member_density(z, record)[0]
    while left:
        left -= (step := next_step(density, left))
        chosen = rng.choice(len(z), PARTICLES, p=softmax(step * density))
        z, density = z[chosen], density[chosen]
        for _ in range((12 if len(record) < 8 else 40) * (1 if left else 4)):
            scales = 10 ** rng.uniform(-1.3, 0, (PARTICLES, 1)) * (rng.random(z.shape) < 0.6)
            moved = z + scales * (z[rng.permutation(PARTICLES)] - z[rng.permutation(PARTICLES)])
            there = member_density(moved, record)[0]
            prior_gain = 2 * np.log(np.cosh(z / 2) / np.cosh(moved / 2)).sum(axis=1)
            taken = np.log(rng.random(PARTICLES)) < (1 - left) * (there - density) + prior_gain
            z[taken], density[taken] = moved[taken], there[taken]
    traits = member_density(z, record)[1]
    log_weights = -log_broad_prior(traits, record)
    return np.vstack([traits.T, traits.T**2, np.ones(PARTICLES), log_weights - logsumexp(log_weights)])


def nodes(trait: int) -> Array:
    edges = np.linspace(LOW[trait], HIGH[trait], round((HIGH - LOW)[trait] / 0.15) + 1)
    return (edges[1:] + edges[:-1]) / 2


def glitch_chances(days: Array) -> Array:
    """P(N ≥ 1) for each span, at each node of α and of τ."""
    u = stats.qmc.Sobol(2, seed=1).random(1024)
    edges, log_times = np.r_[0, expit(np.arange(-22, 12, 0.05)), 1], np.arange(-16, 9, 0.1)
    unused, rows = np.maximum(1 - np.exp(log_times)[:, None] * 2 / (edges[1:] + edges[:-1]), 0), []
    for alpha in np.exp(nodes(2)):
        a, b = steady(alpha, LOG_BETAS[0] + np.ptp(LOG_BETAS) * u[:, :1], 3 * u[:, 1:])
        chance = (1 - unused**alpha) @ np.diff(betainc(b + 1, a, edges)).mean(axis=0)
        rows.append(np.exp(np.interp(np.log(days)[:, None] - nodes(1), log_times, np.log(chance))))
    return np.stack(rows, axis=1)


class Member(NamedTuple):
    spin_down: float
    draws: Array
    chances: Array


def log_posterior(points: Array, members: list[Member]) -> Array:
    """A point (row) holds `NAMES`, with the centres and spreads as logarithms."""
    low, high = np.log(RANGES.T, where=IS_LOG, out=RANGES.T.copy())
    allowed, total = ((points > low) & (points < high)).all(axis=1), np.full(len(points), -np.inf)
    outliers, centre, spread, slope = points[allowed, 0], *(points[allowed, i::3] for i in (1, 2, 3))
    spread, total[allowed] = np.exp(spread), 0.0
    for member in members:
        mean = centre + slope * member.spin_down
        near, far = (log_ndtr((side * (HIGH - LOW) / 2 - abs(mean - (HIGH + LOW) / 2)) / spread) for side in (1, -1))
        log_norm = near + np.log(-np.expm1(far - near) * spread * np.sqrt(2 * np.pi))
        constant = np.log(VOLUME) - (log_norm + (mean / spread) ** 2 / 2).sum(axis=1)
        logs = np.column_stack([mean / spread**2, -0.5 / spread**2, constant, np.ones(len(mean))]) @ member.draws
        ratio = np.exp(np.maximum(logs, -60, dtype=np.float32)).sum(axis=1)
        tau, alpha = (((nodes(i) - mean[:, [i]]) / spread[:, [i]]) ** 2 / -2 for i in (1, 2))
        tau, alpha = (softmax(np.maximum(x - x.max(axis=1, keepdims=True), -40), axis=1) for x in (tau, alpha))
        chance = outliers * member.chances.mean() + (1 - outliers) * (alpha @ member.chances * tau).sum(axis=1)
        total[allowed] += np.log((outliers + (1 - outliers) * ratio) / chance)
    return total


def main(catalogue: str, psrcat: str, seed: str = "0") -> None:
    rng, selection = (
        np.random.default_rng(int(seed)),
        Selection.of(until=REFERENCE["until"], observed_since="discovery"),
    )
    everyone = watched_members(open_catalogue(catalogue, psrcat=psrcat), selection, None, 1)[0]
    records = [own.record for own in everyone if own.name in {row["name"] for row in REFERENCE["pulsars"]}]
    chances = glitch_chances(np.array([np.ptp(spans_of(record)) for record in records]))
    members = [Member(spin_down(r), member_draws(r, rng), own) for r, own in zip(records, chances, strict=True)]

    medians = np.array([REFERENCE["parameters"][name]["median"] for name in NAMES])
    start = np.log(medians, where=IS_LOG, out=medians) + 0.005 * rng.standard_normal((WALKERS, len(NAMES)))
    moves = [emcee.moves.DEMove(), emcee.moves.DEMove(gamma0=0.25)]
    sampler = emcee.EnsembleSampler(WALKERS, len(NAMES), log_posterior, moves=moves, args=[members], vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(int(seed)).get_state()), STEPS)
    found = np.quantile(sampler.get_chain(discard=STEPS // 4, flat=True), [0.05, 0.5, 0.95], axis=0)
    parameters = {
        name: {key: float(f"{x:.3g}") for key, x in zip(("q05", "median", "q95"), column, strict=True)}
        for name, column in zip(NAMES, np.exp(found, where=IS_LOG, out=found).T, strict=True)
    }
    effective = 0.75 * STEPS * WALKERS / sampler.get_autocorr_time(discard=STEPS // 4, tol=0).max()
    print(json.dumps({"effective_draws": round(effective), "parameters": parameters}))


if __name__ == "__main__":
    main(*sys.argv[1:])
