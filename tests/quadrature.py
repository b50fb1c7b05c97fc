"""The power-law posterior by direct quadrature. It shares no code with the package."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit, gammainc, gammaln


def power_law_posterior(mjd, size, nu, nudot, points=(150, 300, 30)):
    """ln Z, and the 5, 50 and 95 % quantiles of τ, under the default priors.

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
    taus, masses = [], []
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
        taus.append(tau.ravel())
        masses.append(np.logaddexp.reduce(log_l + np.log(volume), axis=1))
    taus, masses = np.concatenate(taus), np.concatenate(masses)
    log_evidence, order = np.logaddexp.reduce(masses), np.argsort(taus)
    return log_evidence, np.interp([0.05, 0.5, 0.95], np.cumsum(np.exp(masses - log_evidence)[order]), taus[order])
