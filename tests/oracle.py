"""The model's formulae, written out plainly for quadrature. Nothing here comes from the package."""

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm, truncnorm

G = {
    "power-law": lambda x, lag, p: x**-1.5 * (x >= p["beta"] * lag),
    "uniform": lambda x, lag, p: np.ones_like(x),
    "increasing-power-law": lambda x, lag, p: x**1.5,
    "exponential": lambda x, lag, p: np.exp(-p["beta_e"] * x),
    "exponential-stretch": lambda x, lag, p: np.exp(-p["beta_e"] * x / lag),
    # Scaled to one at its highest point in range, so that far tails do not underflow.
    "gaussian": lambda x, lag, p: np.exp(
        ((np.clip(p["mu_g"], 0, lag) - p["mu_g"]) ** 2 - (x - p["mu_g"]) ** 2) / p["sigma_g"] ** 2
    ),
    "gaussian-stretch": lambda x, lag, p: np.exp(-((x / lag - p["mu_g"]) ** 2) / p["sigma_g"] ** 2),
    "trigonometric": lambda x, lag, p: np.sin(3 * np.pi * x) ** 2,
    "horseshoe": lambda x, lag, p: np.expm1((x - p["mu_h"]) ** 2 / p["sigma_h"] ** 2) ** 2,
    "free-power-law": lambda x, lag, p: x ** -p["delta"] * (x >= p["beta"] * lag),
    "lognormal": lambda x, lag, p: np.exp(-(np.log(x / p["median_l"]) ** 2) / (2 * p["sigma_l"] ** 2)) / x,
}
FAMILIES = [*G, "two-part"]
RATE = {
    "standard": lambda x, p: p["alpha"] / (1 - x),
    "fast": lambda x, p: p["alpha"] / (1 - x) ** 2,
    "tangent": lambda x, p: p["alpha"] * np.tan(np.pi * x / 2),
    "linear": lambda x, p: p["alpha"] * x,
    "exponential": lambda x, p: np.exp((x - 1) / p["a"]) / p["a"],
}
DEFAULTS = {"beta": 0.01, "beta_e": 5.0, "mu_g": 0.5, "sigma_g": 0.125, "mu_h": 0.5, "sigma_h": 0.5, "a": 0.05}
DEFAULTS |= {"delta": 1.5, "median_l": 0.01, "sigma_l": 1.0, "f_l": 0.3}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)


def integral(f, low, high):
    """Row by row, with nodes that crowd at both ends."""
    low, high = np.broadcast_arrays(low, high)
    return (high - low) / 2 * (f(low[:, None] + (high - low)[:, None] * (NODES + 1) / 2) @ WEIGHTS)


def least_jump(eta, lag, p):
    return p["beta"] * lag if eta in ("power-law", "free-power-law") else 0.0


def jump_cdf(eta, jump, lag, p):
    if eta == "two-part":
        return p["f_l"] * jump_cdf("lognormal", jump, lag, p) + (1 - p["f_l"]) * jump_cdf("gaussian", jump, lag, p)
    start = least_jump(eta, lag, p)

    def g(x):
        return G[eta](x, lag[:, None], p)

    return integral(g, start, jump) / integral(g, start, lag)


def jump_density(eta, jump, lag, p):
    start = least_jump(eta, lag, p)
    return G[eta](jump, lag, p) / integral(lambda x: G[eta](x, lag, p), np.array([start]), lag)[0]


def exposure(rate, low, high, p):
    return quad(RATE[rate], low, high, args=(p,), limit=200)[0]


def particle_filter(time, size, size_err, days_per_size, p, rate, count, rng):
    """ln L of the uniform η with a scattered lag, and the lag's mean after the last kick.

    Each particle's kick is drawn with the next lag in range, and crowded towards 1, where a rate may have its pole.
    """
    scale = (1 + p["ic_is"]) * days_per_size / p["tau"]
    jump, spread, rise = scale * size, np.hypot(p["scatter"], scale * size_err), np.diff(time) / p["tau"]
    top, power = (np.inf, 1.0) if rate == "linear" else (1.0, min(p["alpha"], 1.0) / 2)
    cumulative = {
        "standard": lambda room: -p["alpha"] * np.log(room),
        "tangent": lambda room: -2 * p["alpha"] / np.pi * np.log(np.sin(np.pi * room / 2)),
        "linear": lambda room: p["alpha"] * (1 - room) ** 2 / 2,
    }[rate]
    hazard = {
        "standard": lambda room: p["alpha"] / room,
        "tangent": lambda room: p["alpha"] / np.tan(np.pi * room / 2),
        "linear": lambda room: p["alpha"] * (1 - room),
    }[rate]
    lag = rng.random(count)
    weight, total = (lag >= jump[0]) * scale / lag, 0.0
    for i in range(1, len(time) + 1):
        total += np.log(weight.mean())
        centre, sigma = rng.choice(lag, count, p=weight / weight.sum()) - jump[i - 1], spread[i - 1]
        kick = truncnorm(-centre / sigma, (top - centre) / sigma, centre, sigma)
        if i == len(time):
            return total, kick.rvs(random_state=rng).mean()
        # A mixture of the kick itself and of a law with a pole, weighted back to the kick.
        span, share = 1 - rise[i - 1], 0.0 if rate == "linear" else 0.5
        room = span - (centre + sigma * rng.standard_normal(count))
        room = np.where(rng.random(count) < share, np.maximum(span * rng.random(count) ** (1 / power), 1e-300), room)
        after, lag = span - room, 1 - room
        allowed = (after >= 0) & (lag >= jump[i]) & (room > 1 - top)
        with np.errstate(all="ignore"):
            density = norm.pdf(after, centre, sigma)
            pole = share * power * (room / span) ** (power - 1) / span if share else 0.0
            weight = (
                density / (norm.cdf(top, centre, sigma) - norm.cdf(0, centre, sigma)) / ((1 - share) * density + pole)
            )
            weight *= hazard(room) / p["tau"] * np.exp(cumulative(room + rise[i - 1]) - cumulative(room)) * scale / lag
        weight = np.where(allowed, np.nan_to_num(weight), 0.0)
