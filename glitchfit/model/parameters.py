"""What a parameter is: its symbol, its domain and its default prior."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from glitchfit.model.priors import Prior, UnderMeanRise, log_uniform
from glitchfit.support.errors import InputError, unknown_name


@dataclass(frozen=True)
class Parameter:
    name: str
    symbol: str
    """LaTeX, without dollar signs."""
    prior: Prior
    default: float | None = None
    domain: tuple[float, float] = (0.0, math.inf)
    unit: str = ""
    meaning: str = ""
    """For a reader: the symbol in plain text, then what it stands for."""
    may_widen: bool = True
    """Whether the model is known to hold beyond the default prior."""
    physical_range: bool = False
    """Whether the default prior spans all that is possible, so that a test of the priors leaves it alone."""

    def check_value(self, value: float) -> float:
        """`value` as a float, if it lies strictly inside the domain or is the default."""
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise InputError(f"{self.name} must be a number, not {value!r}.") from None
        if not self.domain[0] < number < self.domain[1] and number != self.default:
            raise InputError(f"{self.name} = {number:g} is out of range: it must be {self.domain_text}.")
        return number

    @property
    def domain_text(self) -> str:
        low, high = self.domain
        if high < math.inf:
            return f"between {low:g} and {high:g}"
        return f"finite and above {low:g}" if low > -math.inf else "finite"


IC_IS = Parameter(
    "ic_is",
    r"I_\mathrm{c}/I_\mathrm{s}",
    log_uniform(1e-2, 1e6),
    meaning="I_c/I_s, the moment of inertia of all that follows the crust over the superfluid's",
)
TAU = Parameter("tau", r"\tau", log_uniform(10.0, 1e6), unit="d", meaning="τ, the time to build the critical lag")
X1 = Parameter(
    "x1",
    "x_1",
    Prior(0.0, 1.0),
    domain=(0.0, 1.0),
    meaning="x₁, the lag just before the first glitch",
    physical_range=True,
)
SCATTER = Parameter(
    "scatter",
    r"\sigma_X",
    UnderMeanRise(0.01, 1.0, log=True),
    0.05,
    meaning="σ_X, the scatter of the lag at each glitch",
)


def derived_parameter(name: str, symbol: str, meaning: str, unit: str = "") -> Parameter:
    """A scale that is computed from others. Its prior is never used."""
    return Parameter(name, symbol, log_uniform(1.0, 2.0), unit=unit, meaning=meaning)


def offset_name(segment: int) -> str:
    """Each segment has its own x1: `x1`, `x1_2`, `x1_3`, ..."""
    return X1.name if segment == 0 else f"{X1.name}_{segment + 1}"


def offset(segment: int) -> Parameter:
    if segment == 0:
        return X1
    meaning = f"x₁,{segment + 1}, the lag just before the first glitch of segment {segment + 1}"
    return replace(X1, name=offset_name(segment), symbol=f"x_{{1,{segment + 1}}}", meaning=meaning)


def with_defaults(parameters: Iterable[Parameter], given: Mapping[str, float], model: str) -> dict[str, float]:
    """Checked values to simulate with."""
    known = {parameter.name: parameter for parameter in parameters}
    for name in given:
        if name not in known:
            raise unknown_name(f"parameter of the {model} model", name, known)
    defaults = {name: p.default for name, p in known.items() if p.default is not None}
    return defaults | {name: known[name].check_value(value) for name, value in given.items()}
