"""From I_s/I to the star: how heavy it can be, if its crust is to hold the reservoir."""

import math
from collections.abc import Sequence
from enum import StrEnum, auto
from typing import Any, NamedTuple

import numpy as np
from scipy import constants, optimize

from glitchfit.inference.posterior import Interval
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

SOLAR_GM = 1.3271244e20
"""m³/s²."""
SOLAR_LENGTH = SOLAR_GM / constants.c**2 / constants.kilo
"""GM☉/c², km."""
NEUTRON_ENERGY = constants.value("neutron mass energy equivalent in MeV")
MEV_PER_FM3 = constants.mega * constants.eV / constants.femto**3
LIGHTEST, HEAVIEST = 0.5, 3.0
"""The masses that are searched, M☉."""
LIGHTEST_KNOWN = 1.1
CAUSAL_COMPACTNESS = 0.354
"""In a more compact star, sound would outrun light."""
EDGE_PRESSURES = (0.20, 0.48)
"""The span of the models of Grams et al. 2022, MeV/fm³."""


class CrustEdge(NamedTuple):
    """The crust's inner edge, by default SLy5's."""

    pressure: float = 0.317
    """MeV/fm³."""
    density: float = 0.0763
    """Baryons per fm³."""


def _checked(flag: str, given: Any, low: float, high: float, wanted: str) -> float:
    try:
        if low <= (value := float(given)) <= high:
            return value
    except (TypeError, ValueError):
        pass
    raise InputError(f"{option(flag)}: cannot use {given}. Give {wanted}, from {low:g} to {high:g}.")


def _each(given: Any) -> list[Any]:
    return [] if given is None else list(given) if np.ndim(given) else [given]


class StarOptions(NamedTuple):
    radii: Sequence[float] = (12.0,)
    entrainments: Sequence[float] = (1.0, 4.3)
    crust_edge: CrustEdge = CrustEdge()

    def changed(self, radius: Any = None, entrainment: Any = None, crust_edge: Any = None) -> "StarOptions":
        """As a user gives them. What is None stays as it is."""
        radii = [_checked("--radius", r, 6, 25, "the radius in km") for r in _each(radius)]
        factor = "the factor by which entrainment multiplies I_s/I (1 is none)"
        entrainments = [_checked("--entrainment", e, 1, 100, factor) for e in _each(entrainment)]
        edge = self.crust_edge
        if crust_edge is not None:
            if len(pair := _each(crust_edge)) != len(edge):
                raise InputError(f"give a pressure and a density, as in {option('--crust-edge 0.317:0.0763')}.")
            edge = CrustEdge(
                _checked("--crust-edge", pair[0], 0.01, 2, "first the pressure in MeV/fm³ (1.602e33 dyn/cm²)"),
                _checked("--crust-edge", pair[1], 0.03, 0.16, "second the density in baryons per fm³"),
            )
        return StarOptions(
            tuple(dict.fromkeys(radii)) or self.radii, tuple(dict.fromkeys(entrainments)) or self.entrainments, edge
        )


def compactness(mass: float, radius: float) -> float:
    return SOLAR_LENGTH * mass / radius


def crust_share(mass: float, radius: float, edge: CrustEdge) -> float:
    """ΔI/I, for a mass in M☉ and a radius in km (Link, Epstein & Lattimer 1999; Lattimer & Prakash 2001)."""
    beta, energy = compactness(mass, radius), mass * SOLAR_GM / constants.G * constants.c**2
    if beta >= 0.5:
        return 0.0  # a black hole
    thin = 28 * math.pi * edge.pressure * MEV_PER_FM3 * (radius * constants.kilo) ** 3 / (3 * energy)
    thickness = 2 * edge.pressure * (1 + 7 * beta) * (1 - 2 * beta) / (edge.density * NEUTRON_ENERGY * beta**2)
    return thin * (1 - 1.67 * beta - 0.6 * beta**2) / beta / (1 + thickness)


def greatest_mass(needed: float, radius: float, edge: CrustEdge) -> float:
    """-inf if no mass that is searched has crust enough, and +inf if all have."""

    def spare(mass: float) -> float:
        return crust_share(mass, radius, edge) - needed

    if spare(LIGHTEST) < 0:
        return -math.inf
    return math.inf if spare(HEAVIEST) >= 0 else float(optimize.brentq(spare, LIGHTEST, HEAVIEST))


class Bound(StrEnum):
    """What the median I_s/I does to the masses that are searched."""

    LIMITED = auto()
    NONE_LIMITED = auto()
    NONE_ALLOWED = auto()


class MassLimit(NamedTuple):
    """Masses are as `greatest_mass` gives them."""

    radius: float
    entrainment: float
    needed: Interval
    max_mass: Interval
    bound: Bound
    crust_edge: CrustEdge
    max_mass_by_edge: list[float]
    """The median, at each of EDGE_PRESSURES."""


def mass_limits(is_fraction: Interval | None, options: StarOptions) -> list[MassLimit]:
    """The mass falls as I_s/I rises, so the quantiles of its draws are those of I_s/I's, mapped and reversed."""
    if is_fraction is None:
        return []
    limits, edge = [], options.crust_edge
    for radius in options.radii:
        for entrainment in options.entrainments:
            needed = Interval(*(entrainment * share for share in is_fraction))
            masses = Interval(*(greatest_mass(share, radius, edge) for share in reversed(needed)))
            bound = {math.inf: Bound.NONE_LIMITED, -math.inf: Bound.NONE_ALLOWED}.get(masses.median, Bound.LIMITED)
            by_edge = [greatest_mass(needed.median, radius, edge._replace(pressure=p)) for p in EDGE_PRESSURES]
            limits.append(MassLimit(radius, entrainment, needed, masses, bound, edge, by_edge))
    return limits


class Star(NamedTuple):
    """An I_s/I that may be quoted, or the reason that there is none, with what is assumed of the star."""

    subject: str
    is_fraction: Interval | None
    options: StarOptions = StarOptions()
    why_none: str = ""
    cautions: Sequence[str] = ()
    """What is in doubt about the I_s/I."""

    @property
    def limits(self) -> list[MassLimit]:
        return mass_limits(self.is_fraction, self.options)
