"""The power-law posterior by direct quadrature. It shares no code with the package."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq
from scipy.special import expit, gammainc, gammaln

LEVELS = (0.05, 0.5, 0.95)


def power_law_posterior(mjd, size, nu, nudot, points=(150, 300, 30)):
    """ln Z, and the 5, 50 and 95 % quantiles of α, I_c/I_s and τ, under the default priors.

    α and β integrate out, which leaves a grid in I_c/I_s, τ and x1.
    """
    y, t, n = size / 1e-9, mjd - mjd[0], len(mjd)
    c = 1e-9 * nu / (-nudot * 86400)
    log_beta = np.linspace(np.log(1e-6), np.log(0.5), 20001)
    beta_integral = cumulative_trapezoid((2 * (np.exp(-log_beta / 2) - 1)) ** -n, log_beta, initial=0) / np.log(0.5e6)

    def grid(low, high, count):
        edges = np.linspace(low, high, count + 1)
        return (edges[1:] + edges[:-1]) / 2, (high - low) / count

    centre = np.log(t[-1] / (c * y[:-1].sum()) - 1)
    angles, d_angle = grid(*np.arcsinh((np.log([1e-2, 1e6]) - centre) / 0.005), points[0])
    logits, d_logit = grid(-20, 20, points[2] * 3)
    cells = []
    for angle in angles:
        days = (1 + np.exp(centre + 0.005 * np.sinh(angle))) * c
        rise = t - days * (np.cumsum(y) - y)
        width = rise.max() - (rise - days * y).min()
        if width >= 1e6:
            continue
        log_slack, d_slack = grid(np.log(1e-9 * width), np.log(1e6 - width), points[1])
        slack = np.exp(log_slack)[:, None, None]
        tau = width + slack
        headroom = (slack * expit(logits)[:, None] + (rise.max() - rise)) / tau
        lag, jump = 1 - headroom, days * y / tau
        exposure = (np.log(headroom + jump)[..., :-1] - np.log(headroom)[..., 1:]).sum(axis=-1)
        with np.errstate(divide="ignore"):
            log_l = np.log(gammainc(n - 1, 1e3 * exposure) - gammainc(n - 1, 1e-2 * exposure)) - np.log(np.log(1e5))
            log_l += np.log(np.interp(np.log(jump / lag).min(axis=-1), log_beta, beta_integral))
        log_l += gammaln(n - 1) - (n - 1) * np.log(exposure) - np.log(tau * headroom)[..., 1:].sum(axis=-1)
        log_l += (np.log(lag) / 2 - 1.5 * np.log(jump) + np.log(days / tau)).sum(axis=-1)
        volume = 0.005 * np.cosh(angle) * d_angle / np.log(1e8) * d_slack / np.log(1e5) * d_logit
        volume = volume * (slack / tau)[..., 0] ** 2 * expit(logits) * expit(-logits)
        columns = np.broadcast_arrays(log_l + np.log(volume), days / c - 1, tau[..., 0], exposure)
        cells.append(np.reshape(columns, (4, -1)))
    log_mass, ratios, taus, exposures = np.concatenate(cells, axis=1)
    log_evidence = np.logaddexp.reduce(log_mass)
    mass = np.exp(log_mass - log_evidence)
    mass, ratios, taus, exposures = (column[mass > 1e-12] for column in (mass, ratios, taus, exposures))

    def quantiles(x):
        order = np.argsort(x)
        return np.interp(LEVELS, np.cumsum(mass[order]), x[order])

    low, high = (gammainc(n - 1, alpha * exposures) for alpha in (1e-2, 1e3))

    def alpha_excess(alpha, level):  # in each cell α has a truncated gamma law
        return mass @ ((gammainc(n - 1, alpha * exposures) - low) / (high - low)) - level

    alphas = [brentq(alpha_excess, 1e-2, 1e3, (level,), rtol=1e-4) for level in LEVELS]
    return log_evidence, {"alpha": alphas, "ic_is": quantiles(ratios), "tau": quantiles(taus)}
