"""The model's formulae, written out plainly for quadrature. Nothing here comes from the package."""

import numpy as np
from scipy.integrate import quad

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
}
RATE = {
    "standard": lambda x, p: p["alpha"] / (1 - x),
    "fast": lambda x, p: p["alpha"] / (1 - x) ** 2,
    "tangent": lambda x, p: p["alpha"] * np.tan(np.pi * x / 2),
    "linear": lambda x, p: p["alpha"] * x,
    "exponential": lambda x, p: np.exp((x - 1) / p["a"]) / p["a"],
}
DEFAULTS = {"beta": 0.01, "beta_e": 5.0, "mu_g": 0.5, "sigma_g": 0.125, "mu_h": 0.5, "sigma_h": 0.5, "a": 0.05}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)


def integral(f, low, high):
    """Row by row, with nodes that crowd at both ends."""
    low, high = np.broadcast_arrays(low, high)
    return (high - low) / 2 * (f(low[:, None] + (high - low)[:, None] * (NODES + 1) / 2) @ WEIGHTS)


def jump_cdf(eta, jump, lag, p):
    start = p["beta"] * lag if eta == "power-law" else 0.0

    def g(x):
        return G[eta](x, lag[:, None], p)

    return integral(g, start, jump) / integral(g, start, lag)


def jump_density(eta, jump, lag, p):
    start = p["beta"] * lag if eta == "power-law" else 0.0
    return G[eta](jump, lag, p) / integral(lambda x: G[eta](x, lag, p), np.array([start]), lag)[0]


def exposure(rate, low, high, p):
    return quad(RATE[rate], low, high, args=(p,), limit=200)[0]
