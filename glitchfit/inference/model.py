"""A model is a process with its priors and options: all that the user chooses about a fit, whatever the record."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from glitchfit.model.options import Options
from glitchfit.model.parameters import SCATTER, TAU, X1, Parameter, offset_name
from glitchfit.model.priors import Prior, Priors, Shaped, parse_prior
from glitchfit.model.processes.base import Process, StressProcess
from glitchfit.model.processes.registry import STATE_DEPENDENT, process_named, refuse
from glitchfit.model.rates import RATES
from glitchfit.model.rules import Eta, Rules
from glitchfit.support.errors import InputError, unknown_name
from glitchfit.support.notes import option


def refuse_unknown(names: Iterable[str], known: Mapping[str, Parameter]) -> None:
    for name in names:
        if name == SCATTER.name and name not in known:
            raise InputError(
                f"scatter is a parameter only with {option('--scatter')}. Add that, or leave the parameter out."
            )
        if name == X1.name and name not in known and SCATTER.name in known:
            raise InputError(f"with {option('--scatter')}, x1 is integrated out with the hidden lag. Leave it out.")
        if name not in known:
            raise unknown_name("parameter", name, known)


def resolve_priors(
    parameters: Mapping[str, Parameter], priors: Mapping[str, Any], fixed: Mapping[str, float]
) -> Priors:
    if both := [name for name in priors if name in fixed]:
        raise InputError(
            f"{both[0]} has both a prior and a fixed value. Keep one of {option('--prior')} and {option('--set')}."
        )
    choices: Priors = {}
    for name, parameter in parameters.items():
        if name in fixed:
            choices[name] = parameter.check_value(fixed[name])
            continue
        prior = choices[name] = parse_prior(name, priors.get(name, parameter.prior), parameter.domain)
        if not isinstance(prior, Shaped) and (prior.low < parameter.domain[0] or prior.high > parameter.domain[1]):
            raise InputError(f"the prior {prior} is out of range: {name} must be {parameter.domain_text}.")
    return choices


@dataclass(frozen=True)
class Model:
    process: Process
    options: Options = field(default_factory=Options)
    priors: Mapping[str, Any] = field(default_factory=dict)
    """As the user gave them. Parameters in neither `priors` nor `fixed` have their defaults."""
    fixed: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        eta: Eta,
        rate: str = "standard",
        mechanism: str = STATE_DEPENDENT,
        options: Options | None = None,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> "Model":
        options = options or Options()
        process = process_named(mechanism, eta, rate, options.scatter)
        if not RATES[rate].has_likelihood:
            raise InputError(f"the {rate} rate is for simulation only. Choose another {option('--rate')}.")
        refuse(process, **asdict(options))
        return cls(process, options, priors or {}, fixed or {})

    @property
    def name(self) -> str:
        return self.process.name

    @property
    def stress(self) -> StressProcess:
        """The process, for work that needs one with an η."""
        assert isinstance(self.process, StressProcess)
        return self.process

    @property
    def rules(self) -> Rules:
        return self.stress.rules

    def parameters(self, segments: int) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.process.parameters(segments)}

    def check(self, segments: int) -> None:
        refuse_unknown([*self.priors, *self.fixed], self.parameters(segments))
        self.resolve_priors(segments)

    def resolve_priors(self, segments: int) -> Priors:
        """Every parameter's prior or value. Choices for parameters that this model lacks play no part."""
        return resolve_priors(self.parameters(segments), self.priors, self.fixed)

    def offsets(self, segments: int) -> list[str]:
        return [name for name in map(offset_name, range(segments)) if name in self.parameters(segments)]

    @property
    def mechanism(self) -> str:
        return self.process.labels.mechanism

    def key(self, segments: int) -> list[Any]:
        """Differs between any two models that can give different numbers."""
        priors = {n: p.key if isinstance(p, Prior) else p for n, p in self.resolve_priors(segments).items()}
        return [self.process.labels, asdict(self.options), self.process.digest, priors]

    def arguments(self) -> dict[str, Any]:
        """The keywords of a public call that give this model, as Python source."""
        known = self.parameters(1)
        priors = ", ".join(
            f"{name!r}: {given!r}"
            if isinstance(given, str)
            else f"{name!r}: {parse_prior(name, given, known.get(name, TAU).domain)}"
            for name, given in self.priors.items()
        )
        labels, fixed = self.process.labels, {name: float(value) for name, value in self.fixed.items()}
        given = {
            "eta": labels.eta,
            "rate": labels.rate,
            "process": labels.mechanism,
            **asdict(self.options),
            "fixed": fixed,
        }
        keywords = {name: repr(value) for name, value in given.items() if value}
        return keywords | {"eta": self.rules.eta_source} | ({"priors": f"{{{priors}}}"} if priors else {})
