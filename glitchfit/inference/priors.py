"""The user's priors and fixed values, checked against a model's parameters."""

import math
from collections.abc import Mapping
from typing import TypeAlias

from glitchfit.errors import InputError, unknown_name
from glitchfit.model.parameters import Parameter, Prior

Priors: TypeAlias = dict[str, Prior | float]
"""A float is a parameter held fixed."""

KINDS = {"uniform": False, "log-uniform": True}


def parse_prior(name: str, text: str) -> Prior:
    try:
        kind, low, high = str(text).split(":")
        prior = Prior(float(low), float(high), KINDS[kind])
    except (ValueError, KeyError):
        raise InputError(
            f"cannot read the prior {text!r} on {name}. Write uniform:LO:HI or log-uniform:LO:HI."
        ) from None
    if not -math.inf < prior.low < prior.high < math.inf or (prior.log and prior.low <= 0):
        positive = ", both above zero" if prior.log else ""
        raise InputError(f"the prior {text} on {name} needs finite bounds with LO < HI{positive}.")
    return prior


def resolve_priors(
    parameters: Mapping[str, Parameter], priors: Mapping[str, str], fixed: Mapping[str, float]
) -> Priors:
    for name in (*priors, *fixed):
        if name not in parameters:
            raise unknown_name("parameter", name, parameters)
        if name in priors and name in fixed:
            raise InputError(f"{name} has both a prior and a fixed value. Keep one of --prior and --set.")
    resolved: Priors = {name: parameter.prior for name, parameter in parameters.items()}
    for name, text in priors.items():
        prior = resolved[name] = parse_prior(name, text)
        low, high = parameters[name].domain
        if prior.low < low or prior.high > high:
            raise InputError(f"the prior {text} is out of range: {name} must be {parameters[name].domain_text}.")
    resolved |= {name: parameters[name].checked(value) for name, value in fixed.items()}
    if not any(isinstance(prior, Prior) for prior in resolved.values()):
        raise InputError("every parameter is fixed, so there is nothing to fit. Remove a --set.")
    return resolved


def bounds(prior: Prior | float) -> tuple[float, float]:
    return (prior.low, prior.high) if isinstance(prior, Prior) else (prior, prior)
