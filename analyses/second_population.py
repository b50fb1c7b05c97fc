"""The population with spans by other methods, as a check. It shares only the reading of the catalogue with glitchfit.

python analyses/second_population.py CATALOGUE PSRCAT [SEED] > tests/reference/second_population.json

It fits the members of tests/reference/watch.json, with k = 1 and each member's own β and δ. The default priors are cut
into three boxes, one for each mode. For each, the members are drawn once, by tempering under a broad prior.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import emcee
import numpy as np
from numpy.random import Generator
from scipy import optimize, stats
from scipy.special import betainc, betaln, expit, exprel, log_expit, log_ndtr, logit, logsumexp, softmax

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
CENTRE_RANGES = {"ic_is": (1e-2, 1e6), "tau": (10, 1e6), "alpha": (1e-2, 1e3)}
RANGES = {"outliers": (0.0, 0.5)} | {
    f"{trait}_{part}": ends
    for trait, centre in CENTRE_RANGES.items()
    for part, ends in {"centre": centre, "spread": (0.1, 5), "slope": (-2, 2)}.items()
}
TIGHTEST = 0.003
"""In ln α: the narrowest pile that the draws are meant to serve."""
PARTICLES, WALKERS, STEPS, BATCHES = 12_000, 48, 2000, 600


def box(ranges: dict[str, tuple[float, float]]) -> Array:
    """Its two corners. A point holds `NAMES`, with the centres and spreads as logarithms."""
    corners = np.array([(RANGES | ranges)[name] for name in NAMES], float).T
    return np.log(corners, where=IS_LOG, out=corners)


class Mode(NamedTuple):
    """All but the box is a guess at the traits, which sets only where the members' draws and the walkers start."""

    box: Array
    centres: tuple[float, float, float]
    slopes: tuple[float, float, float]
    spreads: tuple[float, float, float]
    piled: float = 0.0
    """The share of draws that crowd at α's upper edge, for a member whose trend passes it."""


LOW_ALPHA = {"alpha_centre": (1e-2, 10.0)}
MODES = {
    "wide": Mode(box(LOW_ALPHA | {"ic_is_spread": (1, 5)}), (100, 4e4, 2), (-0.3, -1.1, -0.9), (2, 2.2, 1.6)),
    "narrow": Mode(box(LOW_ALPHA | {"ic_is_spread": (0.1, 1)}), (85, 3e4, 2), (0, -1, -0.5), (0.6, 2.2, 1.6)),
    "steady_rate": Mode(box({"alpha_centre": (10, 1e3)}), (100, 7e5, 300), (-0.4, -0.7, -0.8), (2, 1.6, 1), piled=0.6),
}


def spin_down(record: Record) -> float:
    return float(np.log(-record.spin()[1] / 1e-11))


def share_integral(power: int, log_beta: Array, delta: Array) -> Array:
    """Of u^(power - δ), from β to 1."""
    return -log_beta * exprel((power + 1 - delta) * log_beta)


def steady(alpha: Array | float, log_beta: Array, delta: Array) -> tuple[Array, Array]:
    norm, first, second = (share_integral(power, log_beta, delta) for power in range(3))
    a = 2 * first / second - 1
    return a, alpha * first / norm * a


def log_broad_prior(traits: Array, record: Record, mode: Mode) -> Array:
    mean = np.clip(np.log(mode.centres) + np.multiply(mode.slopes, spin_down(record)), LOW, HIGH)
    spread = np.array(mode.spreads)
    bell = np.exp(-(((traits - mean) / spread) ** 2).sum(axis=1) / 2) / spread.prod() / (2 * np.pi) ** 1.5
    if mode.piled and mean[2] == HIGH[2]:
        pile = 1 / ((HIGH[2] - traits[:, 2] + TIGHTEST) * np.log1p((HIGH[2] - LOW[2]) / TIGHTEST))
        others = stats.norm.pdf(traits[:, :2], mean[:2], spread[:2]).prod(axis=1)
        bell = (1 - mode.piled) * bell + mode.piled * others * pile / 2
    return np.log(0.25 / VOLUME + 0.75 * bell)


@np.errstate(all="ignore")
def member_density(z: Array, record: Record, mode: Mode) -> tuple[Array, Array]:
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
    density += log_broad_prior(traits, record, mode) + np.log(HIGH[1] - least)
    allowed = (least < HIGH[1]) & (shares.min(axis=1) > log_beta) & np.isfinite(density)
    return np.where(allowed, density, -np.inf), traits


def next_step(density: Array, most: float) -> float:
    """In the inverse temperature, such that enough of the particles still count."""
    finite = density[np.isfinite(density)]

    def spare(step: float) -> float:
        return 1 / (softmax(step * finite) ** 2).sum() - min(0.6 * len(finite), PARTICLES)

    return most if spare(most) > 0 else optimize.brentq(spare, 0, most)


def member_draws(record: Record, mode: Mode, rng: Generator) -> Array:
    """For each draw (columns): its traits, their squares, one, and ln of its weight under the member's own priors."""
    z, left = rng.logistic(size=(40 * PARTICLES, 6)), 1.0
    density = member_density(z, record, mode)[0]
    while left:
        left -= (step := next_step(density, left))
        chosen = rng.choice(len(z), PARTICLES, p=softmax(step * density))
        z, density = z[chosen], density[chosen]
        for _ in range((12 if len(record) < 8 else 40) * (1 if left else 4)):
            scales = 10 ** rng.uniform(-1.3, 0, (PARTICLES, 1)) * (rng.random(z.shape) < 0.6)
            moved = z + scales * (z[rng.permutation(PARTICLES)] - z[rng.permutation(PARTICLES)])
            there = member_density(moved, record, mode)[0]
            prior_gain = 2 * np.log(np.cosh(z / 2) / np.cosh(moved / 2)).sum(axis=1)
            taken = np.log(rng.random(PARTICLES)) < (1 - left) * (there - density) + prior_gain
            z[taken], density[taken] = moved[taken], there[taken]
    traits = member_density(z, record, mode)[1]
    log_weights = -log_broad_prior(traits, record, mode)
    return np.vstack([traits.T, traits.T**2, np.ones(PARTICLES), log_weights - logsumexp(log_weights)])


class Rule(NamedTuple):
    """Gauss-Legendre over a trait's range. Its nodes crowd at the ends, where a population can pile up."""

    nodes: Array
    weights: Array

    @classmethod
    def over(cls, low: float, high: float) -> "Rule":
        nodes, weights = np.polynomial.legendre.leggauss(round(10 * (high - low)))
        return cls(low + (high - low) * (nodes + 1) / 2, weights / 2)

    def normal(self, mean: Array, spread: Array) -> Array:
        """The nodes' (columns) masses."""
        logs = ((self.nodes - mean[:, None]) / spread[:, None]) ** 2 / -2 + np.log(self.weights)
        return softmax(np.maximum(logs - logs.max(axis=1, keepdims=True), -40), axis=1)


TAU, ALPHA = (Rule.over(LOW[trait], HIGH[trait]) for trait in (1, 2))


def glitch_chances(days: Array) -> Array:
    """P(N ≥ 1) for each span, at each node of α and of τ."""
    u = stats.qmc.Sobol(2, seed=1).random(1024)
    edges, log_times = np.r_[0, expit(np.arange(-22, 12, 0.05)), 1], np.arange(-16, 9, 0.1)
    unused, rows = np.maximum(1 - np.exp(log_times)[:, None] * 2 / (edges[1:] + edges[:-1]), 0), []
    for alpha in np.exp(ALPHA.nodes):
        a, b = steady(alpha, LOG_BETAS[0] + np.ptp(LOG_BETAS) * u[:, :1], 3 * u[:, 1:])
        chance = (1 - unused**alpha) @ np.diff(betainc(b + 1, a, edges)).mean(axis=0)
        rows.append(np.exp(np.interp(np.log(days)[:, None] - TAU.nodes, log_times, np.log(chance))))
    return np.stack(rows, axis=1)


class Member(NamedTuple):
    spin_down: float
    draws: Array
    chances: Array
    """Over their average under its own priors."""


def log_posterior(points: Array, members: list[Member], mode: Mode) -> Array:
    """At each point (row): ln L, over that of the members on their own. The prior is flat."""
    low, high = mode.box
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
        tau, alpha = TAU.normal(mean[:, 1], spread[:, 1]), ALPHA.normal(mean[:, 2], spread[:, 2])
        chance = outliers + (1 - outliers) * (alpha @ member.chances * tau).sum(axis=1)
        total[allowed] += np.log((outliers + (1 - outliers) * ratio) / chance)
    return total


def log_bayes_factor(chain: Array, members: list[Member], mode: Mode, rng: Generator) -> tuple[float, float]:
    """The box's part of it, by importance sampling from a Student t fitted to the chain; and that sampling's error."""
    low, high = mode.box
    logits = logit((chain - low) / (high - low))
    proposal, batches = stats.multivariate_t(logits.mean(axis=0), np.cov(logits.T), df=6), []
    for z in proposal.rvs((BATCHES, WALKERS), random_state=rng):
        log_prior = (log_expit(z) + log_expit(-z) + np.log((high - low) / np.ptp(box({}), axis=0))).sum(axis=1)
        batches.append(log_posterior(low + (high - low) * expit(z), members, mode) + log_prior - proposal.logpdf(z))
    logs = np.concatenate(batches)
    return float(logsumexp(logs) - np.log(len(logs))), float(np.linalg.norm(softmax(logs)))


def fit_mode(records: list[Record], chances: Array, mode: Mode, seed: int) -> dict[str, object]:
    rng = np.random.default_rng(seed)
    members = [
        Member(spin_down(record), member_draws(record, mode, rng), own / (ALPHA.weights @ own @ TAU.weights))
        for record, own in zip(records, chances, strict=True)
    ]
    guess = np.r_[0.02, np.column_stack([np.log(mode.centres), np.log(mode.spreads) - 0.5, mode.slopes]).ravel()]
    start = guess + 0.005 * rng.standard_normal((WALKERS, len(NAMES)))
    moves, args = [emcee.moves.DEMove(), emcee.moves.DEMove(gamma0=0.25)], [members, mode]
    sampler = emcee.EnsembleSampler(WALKERS, len(NAMES), log_posterior, moves=moves, args=args, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(seed).get_state()), STEPS)
    chain = sampler.get_chain(discard=STEPS // 4, flat=True)
    found = np.quantile(chain, [0.05, 0.5, 0.95], axis=0)
    parameters = {
        name: {key: float(f"{x:.3g}") for key, x in zip(("q05", "median", "q95"), column, strict=True)}
        for name, column in zip(NAMES, np.exp(found, where=IS_LOG, out=found).T, strict=True)
    }
    log_factor, error = log_bayes_factor(chain, members, mode, rng)
    return {
        "log_bayes_factor": round(log_factor, 2),
        "importance_error": round(error, 2),
        "effective_draws": round(len(chain) / sampler.get_autocorr_time(discard=STEPS // 4, tol=0).max()),
        "parameters": parameters,
    }


def main(catalogue: str, psrcat: str, seed: str = "0") -> None:
    selection = Selection.of(until=REFERENCE["until"], observed_since="discovery")
    everyone = watched_members(open_catalogue(catalogue, psrcat=psrcat), selection, None, 1)[0]
    records = [own.record for own in everyone if own.name in {row["name"] for row in REFERENCE["pulsars"]}]
    chances = glitch_chances(np.array([np.ptp(spans_of(record)) for record in records]))
    print(json.dumps({name: fit_mode(records, chances, mode, int(seed)) for name, mode in MODES.items()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
