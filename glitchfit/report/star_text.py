"""The limit on the star's mass, in words."""

import math
from collections.abc import Iterable

from glitchfit.inference.posterior import Interval
from glitchfit.report.blocks import Alert, Block, Table, with_interval
from glitchfit.studies.star import (
    CAUSAL_COMPACTNESS,
    EDGE_PRESSURES,
    HEAVIEST,
    LIGHTEST,
    LIGHTEST_KNOWN,
    Bound,
    MassLimit,
    Star,
    compactness,
)

SEARCHED = f"from {LIGHTEST:g} to {HEAVIEST:g} M☉"
EDGE_SPAN = "{:.2f}..{:.2f} MeV/fm³".format(*EDGE_PRESSURES)
MOST_IN_A_SENTENCE = 2
FORMULA_LIMIT = (
    "The crust's share is the thin-crust formula of Link, Epstein & Lattimer (1999). Against the structure equations, "
    "a limit above 1.3 M☉ is good to 0.1 M☉, and a lower one is too low by up to 0.3 M☉."
)


def mass_text(mass: float) -> str:
    return f"{mass:.2f}" if math.isfinite(mass) else "no limit" if mass > 0 else "none allowed"


def mass_span(masses: Iterable[float]) -> str:
    return " to ".join(dict.fromkeys(map(mass_text, masses)))


def mass_interval(masses: Interval) -> str:
    median, ends = mass_text(masses.median), mass_span([masses.q05, masses.q95])
    return median if median == ends else f"{median} ({ends})"


def percentage(shares: Interval) -> list[float]:
    return [100 * share for share in shares]


def _main_doubt(limit: MassLimit) -> str:
    (low, _, high), (soft, stiff) = limit.max_mass, limit.max_mass_by_edge
    if max(high, stiff) < LIGHTEST_KNOWN:
        return "too light for a pulsar"
    if high - low > stiff - soft or math.isinf(high - low):
        return f"90 %: {mass_span([low, high])}"
    return f"crust models: {mass_span([soft, stiff])}"


def _clause(limit: MassLimit) -> str:
    case = "without entrainment" if limit.entrainment == 1 else f"with entrainment {limit.entrainment:g}"
    if limit.bound is Bound.LIMITED:
        return f"up to {limit.max_mass.median:.2f} M☉ {case} ({_main_doubt(limit)})"
    return f"no mass {SEARCHED} is {'allowed' if limit.bound is Bound.NONE_ALLOWED else 'ruled out'} {case}"


def _too_light(limits: list[MassLimit]) -> list[str]:
    if all(limit.max_mass.median >= LIGHTEST_KNOWN for limit in limits):
        return []
    return [f"A limit under {LIGHTEST_KNOWN:g} M☉ means that the crust is not enough, or that entrainment is weaker."]


def _beyond_causality(limits: list[MassLimit]) -> list[str]:
    limited = (limit for limit in limits if limit.bound is Bound.LIMITED)
    radii = {
        f"{limit.radius:g}": None
        for limit in limited
        if compactness(limit.max_mass.median, limit.radius) > CAUSAL_COMPACTNESS
    }
    return [f"At {' and '.join(radii)} km, causality limits the mass more than this does."] if radii else []


def limit_table(limits: list[MassLimit]) -> Table:
    rows = [
        [
            f"{limit.radius:g}",
            f"{limit.entrainment:g}",
            with_interval(percentage(limit.needed)),
            mass_interval(limit.max_mass),
            mass_span(limit.max_mass_by_edge),
        ]
        for limit in limits
    ]
    return Table(["km", "entrainment", "needed, % of I", "greatest mass, M☉", "over crust edges"], rows, left=())


def short_answer(star: Star, subject: str = "it") -> list[Block]:
    """For the screen: sentences while they are plain, and otherwise the table."""
    question = f"How heavy can {subject} be?"
    if not (limits := star.limits):
        return [f"{question} There is no limit on the mass, since {star.why_none}."]
    if len(star.options.radii) > 1 or len(limits) > MOST_IN_A_SENTENCE:
        remarks = [*_too_light(limits), *_beyond_causality(limits)]
        opening = f"{question} If the crust holds the reservoir, and for masses {SEARCHED}:"
        return [opening, limit_table(limits), *([" ".join(remarks)] if remarks else [])]
    opening = f"{question} If the crust of a {limits[0].radius:g} km star holds the reservoir"
    return [" ".join([f"{opening}: {'; '.join(map(_clause, limits))}.", *_beyond_causality(limits)])]


def assumptions(star: Star) -> str:
    pressure, density = star.options.crust_edge
    return (
        f"The glitches need the crust to hold I_s/I times the entrainment, which is disputed: 1 is none, and 4.3 is "
        f"that of band theory. The crust ends at {pressure:g} MeV/fm³ and {density:g} baryons/fm³. Intervals are 90 %, "
        f"and come from I_s/I alone. The last column moves the edge's pressure over {EDGE_SPAN}, the span of the "
        f"models of Grams et al. (2022). Masses {SEARCHED} were searched. {FORMULA_LIMIT}"
    )


def whole_answer(star: Star) -> list[Block]:
    if not (star.is_fraction and (limits := star.limits)):
        return short_answer(star)
    return [
        f"For {star.subject}, I_s/I = {with_interval(percentage(star.is_fraction))} %. A heavier star has less of "
        "its moment of inertia I in its crust, so if the crust holds the reservoir, each radius has a greatest mass.",
        limit_table(limits),
        *map(Alert, [*star.cautions, *_too_light(limits), *_beyond_causality(limits)]),
        assumptions(star),
    ]
