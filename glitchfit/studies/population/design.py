"""What is fitted to each member, and the priors of the population."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from glitchfit.comparison.candidates import Candidates, Etas, as_list
from glitchfit.inference.model import Model, refuse_unknown, resolve_priors
from glitchfit.inference.problem import refuse_without_steady_start
from glitchfit.model.jumps import FAMILIES as ALL_FAMILIES
from glitchfit.model.options import Options
from glitchfit.model.parameters import TAU, X1, derived_parameter
from glitchfit.model.priors import Prior, Priors, log_uniform
from glitchfit.model.processes.registry import STATE_DEPENDENT
from glitchfit.model.rules import is_built_in
from glitchfit.studies.population.traits import SHARED, Trait, population_parameters, shared_traits
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

FAMILIES = ("free-power-law", "gaussian")
WATCHED_TAU = log_uniform(TAU.prior.low, 1e9)
"""A member's, with spans: an old pulsar's τ is far above the default prior."""
NARROWEST_PILE = 0.1
"""With spans, as for a spread. A member's record cannot tell a narrower one from it, and its draws would miss one."""
DERIVED = (
    derived_parameter("is_fraction_centre", r"I_\mathrm{s}/I", "I_s/I at ν̇ = -1e-11 Hz/s"),
    derived_parameter("lambda0_centre", r"\lambda_0", "λ₀ = α/τ, the glitch rate at zero lag, there", "1/s"),
    derived_parameter("x_cr_centre", r"X_\mathrm{cr}", "X_cr, the critical lag, there", "rad/s"),
    derived_parameter("lambda0_slope", r"k(\lambda_0)", "the slope of ln λ₀ against ln |ν̇|"),
    derived_parameter("x_cr_slope", r"k(X_\mathrm{cr})", "the slope of ln X_cr against ln |ν̇|"),
)
_SHAPES = [p for eta in ALL_FAMILIES.values() if eta.share_moments and is_built_in(eta) for p in eta.parameters]
PARAMETERS = population_parameters({p.name: p.prior for p in (*SHARED, *_SHAPES)}, _SHAPES)
PARAMETERS |= {p.name: p for p in DERIVED}


def _check_for_spans(models: tuple[Model, ...], flag: str) -> None:
    model = models[0]
    if models[1:]:
        raise InputError(f"with {option(flag)} every member has the same family. Give one {option('--eta')}.")
    refuse_without_steady_start(model, flag)
    if not is_built_in(model.rules.eta):
        raise InputError(f"with {option(flag)} the family must be a built-in one. Choose another {option('--eta')}.")
    if X1.name in (*model.priors, *model.fixed) or TAU.name in model.fixed:
        raise InputError(
            f"with {option(flag)}, x1 has the lag's long-run law and tau must be free. Remove that "
            f"{option('--set')} or {option('--prior')}."
        )


@dataclass(frozen=True)
class Design:
    candidates: Candidates
    priors: Priors
    given: Model
    """The first family, with all that the user chose."""
    traits: tuple[Trait, ...]

    @classmethod
    def of(
        cls,
        etas: Etas,
        options: Options,
        priors: Mapping[str, Any],
        fixed: Mapping[str, float],
        span_flag: str | None = None,
        shape_population: bool = False,
    ) -> "Design":
        """`span_flag` is the option that gave spans, if one did."""
        own = [{name: x for name, x in given.items() if name not in PARAMETERS} for given in (priors, fixed)]
        etas = as_list(etas) or FAMILIES[: 1 if span_flag else None]
        candidates = Candidates.of(etas, None, STATE_DEPENDENT, options, *own)
        stress = tuple(model for model in candidates.stress if model.options.scatter == options.scatter)
        if span_flag:
            _check_for_spans(stress, span_flag)
        free = {name: prior for name, prior in stress[0].resolve_priors(1).items() if isinstance(prior, Prior)}
        shapes = [p for p in stress[0].rules.eta.parameters if shape_population and p.name in free]
        parameters = population_parameters(free, shapes)
        refuse_unknown([*priors, *fixed], parameters | {n: p for a in stress for n, p in a.parameters(1).items()})
        choices = resolve_priors(parameters, priors, fixed)
        if len(parameters) == 1 or not any(isinstance(prior, Prior) for prior in choices.values()):
            raise InputError(f"with these values fixed, the population has nothing to fit. Remove a {option('--set')}.")
        given = replace(stress[0], priors=priors, fixed=fixed)
        if span_flag and TAU.name not in priors:
            free[TAU.name] = WATCHED_TAU
            stress = (replace(stress[0], priors={**stress[0].priors, TAU.name: str(WATCHED_TAU)}),)
        candidates = replace(candidates, stress=stress, laws=())
        candidates.check()
        traits = (*shared_traits(free), *(Trait(p.name, free[p.name], p.prior.log) for p in shapes))
        if span_flag:
            traits = tuple(trait._replace(steepest=1 / NARROWEST_PILE) for trait in traits)
        return cls(candidates, choices, given, traits)

    def arguments(self) -> dict[str, str]:
        """As `Model.arguments`."""
        keywords = self.given.arguments() | {"eta": self.candidates.arguments()["eta"]}
        return {key: text for key, text in keywords.items() if key not in ("rate", "process")}
