"""The crust's share of the moment of inertia, from the TOV equations and Hartle's for slow rotation.

Lengths are in km, with G = c = 1. The crust is a polytrope that ends at the given edge; the core is a stiffer one.
"""

import numpy as np
from scipy.integrate import solve_ivp

MEV_PER_FM3, NEUTRON, SUN = 1.32383e-6, 939.565, 1.476625


def energy_density(pressure, edge, gammas, stiff_from=2.0):
    """`gammas` are the crust's, the outer core's, and that of the core beyond `stiff_from` times 0.16/fm³."""
    p0, n0 = edge
    energy0 = n0 * NEUTRON + p0 / (gammas[0] - 1)
    if pressure <= p0:
        return n0 * NEUTRON * (pressure / p0) ** (1 / gammas[0]) + pressure / (gammas[0] - 1)
    for gamma, top in zip(gammas[1:], (0.16 * stiff_from, np.inf), strict=True):
        p = min(pressure, p0 * (top / n0) ** gamma)
        n = n0 * (p / p0) ** (1 / gamma)
        p0, n0, energy0 = p, n, (energy0 - p0 / (gamma - 1)) * n / n0 + p / (gamma - 1)
    return energy0


def star(central_pressure, edge, gammas):
    """Mass (M☉), radius (km) and ΔI/I. Pressures are in MeV/fm³."""

    def slopes(log_pressure, state):
        r, m, nu, omega, flux = state  # flux = r⁴ j dω/dr, which is 6 I Ω at the surface
        p = np.exp(log_pressure)
        p, e = MEV_PER_FM3 * p, MEV_PER_FM3 * energy_density(p, edge, gammas)
        gravity, curved = (m + 4 * np.pi * r**3 * p) / (r * (r - 2 * m)), 1 - 2 * m / r
        j = np.exp(-nu) * np.sqrt(curved)
        by_radius = [
            1,
            4 * np.pi * r**2 * e,
            gravity,
            flux / (r**4 * j),
            16 * np.pi * r**4 * (e + p) * j * omega / curved,
        ]
        return np.array(by_radius) * -p / ((e + p) * gravity)

    r, e = 1e-2, MEV_PER_FM3 * energy_density(central_pressure, edge, gammas)
    start, accuracy = [r, 4 / 3 * np.pi * r**3 * e, 0, 1, 0], {"rtol": 1e-8, "atol": 1e-14}
    core = solve_ivp(slopes, np.log([central_pressure, edge[0]]), start, **accuracy).y[:, -1]
    whole = solve_ivp(slopes, np.log([edge[0], 1e-14]), core, **accuracy).y[:, -1]
    return whole[1] / SUN, whole[0], 1 - core[4] / whole[4]
