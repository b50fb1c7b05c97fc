"""The time that dX = dt + dW/√μ, reflected at 0, takes to reach 1 from the distance d below it.

With u = t/(2μ), short times use the first images of the wall and long ones the first eigenfunctions.
Arguments broadcast, with μ on the last axis.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import erfc, erfcx

from glitchfit.support.arrays import Array
from glitchfit.support.compiling import kernel
from glitchfit.support.vectorised import CONTRACT, exp

SHORT = 0.1
ROOTS = 6
"""At u = 0.1 the next eigenfunction is below 1e-12."""
FAINT = 30.0
"""An image that is this many e-folds below the direct path is left out."""
NEWTON_STEPS, TOLERANCE = 60, 1e-7
ROOT_PI = math.sqrt(math.pi)


def _roots(mu: Array) -> Array:
    """Those of k cos k + μ sin k = 0, along a new first axis."""
    base = (np.arange(ROOTS)[:, None] + 0.5) * np.pi
    k = base + np.arctan(mu / base)
    for _ in range(3):
        k -= (k - base - np.arctan(mu / k)) / (1 + mu / (k * k + mu * mu))
    return k


def _image(a: Array, root_u: Array, mu: Array, ended: bool) -> Array:
    """An image at the distance a, over its own Gaussian factor."""
    scaled = erfcx(a / (2 * root_u) + mu * root_u)
    if ended:
        return a / (2 * ROOT_PI * root_u**3) - 2 * mu * (1 / (ROOT_PI * root_u) - mu * scaled)
    return (1 + mu * a + 2 * (mu * root_u) ** 2) * scaled - 2 * mu * root_u / ROOT_PI


def _short(u: Array, d: Array, mu: Array, ended: bool) -> Array:
    root_u, images = np.sqrt(u), np.zeros(len(u))
    for sign in (1, -1):
        near = np.flatnonzero(1 - sign * d < FAINT * u)
        fading = np.exp((sign * d[near] - 1) / u[near])
        images[near] += sign * fading * _image(2 - sign * d[near], root_u[near], mu[near], ended)
    y = mu * root_u - d / (2 * root_u)
    if ended:
        return np.log((d / (2 * ROOT_PI * u * root_u) + images) / (2 * mu)) - y * y
    rest = erfcx(mu * root_u + d / (2 * root_u)) / 2 + images
    late = np.log(np.maximum(erfcx(np.abs(y)) / 2 - rest, 1e-300)) - y * y
    return np.where(y > 0, late, np.log1p(-erfc(-y) / 2 - np.exp(-y * y) * rest))


@kernel(fastmath=CONTRACT)
def _long(u: Array, d: Array, mu: Array, points: Array, k: Array, ended: bool) -> Array:
    """`mu` and the roots `k` have one column for each point, and `points` says which goes with each u."""
    logs = np.empty(len(u))
    for i in range(len(u)):
        point, total = points[i], 0.0
        drift, slowest = mu[point], k[0, point] ** 2
        for n in range(ROOTS):
            root = k[n, point]
            decay = (root * root - slowest) * u[i]
            if decay >= FAINT:
                break
            rate = root * root + drift * drift
            weight = 2 * root / (rate + drift) * (rate / (2 * drift) if ended else 1.0)
            total += weight * math.sin(root * d[i]) * exp(-decay)
        logs[i] = drift * d[i] - (drift * drift + slowest) * u[i] + np.log(total)
    return logs


def _log_passage(t: Array, d: Array, mu: Array, points: Array, ended: bool) -> Array:
    u, log_density = t / (2 * mu[points]), np.full(len(t), -np.inf)
    possible = (d > 0) & (d <= 1)
    short, long = np.flatnonzero(possible & (u > 0) & (u < SHORT)), np.flatnonzero(possible & (u >= SHORT))
    log_density[short] = _short(u[short], d[short], mu[points[short]], ended)
    if len(long):
        log_density[long] = _long(u[long], d[long], mu, points[long], _roots(mu), ended)
    if not ended:
        log_density[possible & (u == 0)] = 0.0
    return log_density


@np.errstate(all="ignore")
def log_passage(t: Array, d: Array, mu: Array, ended: bool = True) -> Array:
    """ln of the density at t or, if the wait has not `ended`, of the chance that it lasts longer."""
    t, d, points = np.broadcast_arrays(t, d, np.arange(len(mu)))
    return _log_passage(t.ravel(), d.ravel(), mu, points.ravel(), ended).reshape(t.shape)


@np.errstate(all="ignore")
def draw_passage(d: Array, mu: Array, least: Array | float, rng: Generator) -> Array:
    """Exact draws of `least` or more: inverse Gaussian where the wall is out of reach, and by inversion elsewhere."""
    arrays = np.broadcast_arrays(d, least, np.arange(len(mu)))
    d, least, points = (a.ravel() for a in arrays)
    own, times = mu[points], np.full(len(d), np.nan)
    free = (2 * own * (1 - d) > FAINT) & (least == 0) & (own * d > 1e-4)
    times[free] = rng.wald(d[free], own[free] * d[free] ** 2)

    # Newton's method on ln(-ln S) against ln t, kept inside a bracket.
    left = np.flatnonzero(~free & np.isfinite(d))
    goal = np.log(rng.standard_exponential(len(left)) - _log_passage(least[left], d[left], mu, points[left], False))
    low, high = np.log(np.maximum(least[left], 1e-300)), np.log(least[left] + 100.0)
    x = np.log(least[left] + d[left] * np.minimum(own[left], 1.0))
    for _ in range(NEWTON_STEPS):
        log_density, log_survival = (_log_passage(np.exp(x), d[left], mu, points[left], end) for end in (True, False))
        hazard = np.log(np.maximum(-log_survival, 1e-300))
        low, high = np.where(hazard < goal, x, low), np.where(hazard < goal, high, x)
        step = np.clip((goal - hazard) * np.exp(hazard + log_survival - log_density - x), -8.0, 8.0)
        x = np.where((low <= x + step) & (x + step <= high), x + step, (np.maximum(low, high - 16) + high) / 2)
        times[left] = np.exp(x)
        going = ~(np.abs(step) < math.sqrt(TOLERANCE)) & (high - low > TOLERANCE)
        if not going.any():
            break
        left, goal, low, high, x = (a[going] for a in (left, goal, low, high, x))
    return times.reshape(arrays[0].shape)
