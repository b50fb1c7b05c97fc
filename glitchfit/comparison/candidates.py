"""Which models are compared, and under which priors."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from glitchfit.inference.model import Model, refuse_unknown
from glitchfit.inference.problem import Problem, fittable_events, refuse_without_steady_start
from glitchfit.model.events import Events
from glitchfit.model.jumps import FAMILIES
from glitchfit.model.options import Options
from glitchfit.model.parameters import X1
from glitchfit.model.priors import log_uniform
from glitchfit.model.processes.changing import Changing, factors
from glitchfit.model.processes.registry import forms_of, mechanism_names, refuse
from glitchfit.model.rates import RATES
from glitchfit.model.rivals import SIZE, WAIT
from glitchfit.model.rules import Eta, family_of, is_built_in
from glitchfit.records.record import Record
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

MARGIN = 5.0
"""The least factor between a record's median wait or size and an edge of the rivals' priors."""
Etas: TypeAlias = Eta | Iterable[Eta] | None
Names: TypeAlias = str | Iterable[str] | None


def as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(dict.fromkeys(given)) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


@dataclass(frozen=True)
class Candidates:
    """A prior or a fixed value applies to every model that has the parameter, rivals too."""

    stress: tuple[Model, ...]
    laws: tuple[Model, ...]
    """The rivals' factors."""
    options: Options
    families_named: bool = True
    mechanisms_named: bool = True
    scatter_excluded_by: str | None = None
    """What keeps it out of a comparison that would have had it."""

    @classmethod
    def of(
        cls,
        etas: Etas,
        rates: Names,
        mechanisms: Names,
        options: Options,
        priors: Mapping[str, Any],
        fixed: Mapping[str, float],
    ) -> "Candidates":
        named, rates, mechanisms = (
            [family_of(eta) for eta in as_list(etas)],
            as_list(rates) or ["standard"],
            as_list(mechanisms),
        )
        names = [eta.name for eta in named]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two families are named {twice[0]}. Give each function its own name.")
        forms = [
            form
            for name in mechanisms or mechanism_names()
            for form in forms_of(name)
            if options.scatter or not form.scatters
        ]
        if all("rate" not in form.supports for form in forms):
            refuse(forms[0], rate=rates != ["standard"])
        if options.scatter and not any(form.scatters for form in forms):
            refuse(forms[0], scatter=True)
        if simulated := [rate for rate in rates if rate in RATES and not RATES[rate].has_likelihood]:
            raise InputError(f"the {simulated[0]} rate is for simulation only. Choose another {option('--rate')}.")
        stress = [
            Model(form.of(eta, rate), replace(options, scatter=form.scatters), priors, fixed)
            for form in forms
            for eta in named or form.families or FAMILIES
            for rate in (["standard"] if "rate" not in form.supports else rates)
        ]
        return cls(tuple(stress), _laws(stress), options, bool(named), bool(mechanisms))

    @classmethod
    def with_scatter_unless_excluded(
        cls,
        record: Record,
        etas: Etas,
        rates: Names,
        mechanisms: Names,
        options: Options,
        priors: Mapping[str, Any],
        fixed: Mapping[str, float],
    ) -> "Candidates":
        exclusions = {
            option("--epoch-errors"): options.epoch_errors,
            option("--observed-since"): record.observed_since is not None,
            "a choice for x1": any(name.startswith(X1.name) for name in (*priors, *fixed)),
        }
        forms = [form for name in as_list(mechanisms) or mechanism_names() for form in forms_of(name)]
        can_scatter = any(form.scatters for form in forms)
        reason = next((flag for flag, applies in exclusions.items() if applies and can_scatter), None)
        chosen = replace(options, scatter=can_scatter and not reason)
        return replace(cls.of(etas, rates, mechanisms, chosen, priors, fixed), scatter_excluded_by=reason)

    @classmethod
    def beside(cls, model: Model) -> "Candidates":
        """One model, and the unchanging laws of waits."""
        laws = (law for law in _laws([model]) if not isinstance(law.process, Changing))
        waits = tuple(law for law in laws if law.process.labels.waits)
        return cls((model,), waits, model.options)

    @property
    def choices(self) -> list[str]:
        """The parameters for which the user gave a prior or a value."""
        return [*self.stress[0].priors, *self.stress[0].fixed]

    def with_default_priors(self) -> "Candidates":
        stress, laws = (tuple(replace(a, priors={}, fixed={}) for a in part) for part in (self.stress, self.laws))
        return replace(self, stress=stress, laws=laws)

    def check(self, segments: int = 1) -> None:
        models = (*self.stress, *self.laws)
        refuse_unknown(self.choices, {name: p for a in models for name, p in a.parameters(segments).items()})
        for model in models:
            model.resolve_priors(segments)

    def arguments(self) -> dict[str, str]:
        """As `Model.arguments`."""
        keywords = replace(self.stress[0], options=self.options).arguments()
        etas = dict.fromkeys(model.rules.eta_source for model in self.stress)
        keywords["eta"] = f"[{', '.join(etas)}]" if self.families_named else "None"
        keywords["rate"] = repr(as_list(filter(None, (model.process.labels.rate for model in self.stress))) or None)
        keywords["process"] = repr(as_list(model.mechanism for model in self.stress))
        return {name: text for name, text in keywords.items() if name != "process" or self.mechanisms_named}

    def absent(self, record: Record) -> dict[str, str]:
        """The processes or models that could not be scored on the same data as the others, each with the reason."""
        given, reasons = {"epoch_errors": self.options.epoch_errors, "min_size": record.min_size}, {}
        if self.scatter_excluded_by:
            reasons["scatter in the lag"] = f"{self.scatter_excluded_by} excludes it"
        for process in (model.stress for model in self.stress):
            if self.mechanisms_named:
                refuse(process, **given)
            if refusal := process.refusal(**given):
                reasons[process.mechanism] = f"it {refusal}"
            if process.clash:
                reasons[process.name] = process.clash
        return reasons if record.observed_since is None else reasons | self._without_steady_start()

    def _without_steady_start(self) -> dict[str, str]:
        """A whole mechanism is named if none of its models has one."""
        if all(model.process.span_refusal for model in self.stress):
            refuse_without_steady_start(self.stress[0])
        models = (*self.stress, *self.laws)
        able = {model.mechanism for model in models if not model.process.span_refusal}
        return {
            model.name if model.mechanism in able else model.mechanism: refusal
            for model in models
            if (refusal := model.process.span_refusal)
        }

    def problems(self, record: Record) -> dict[str, Problem]:
        self.check(len((events := fittable_events(record, self.options)).starts))
        absent, laws = self.absent(record), (_reaching(law, events) for law in self.laws)
        models = (a for a in (*self.stress, *laws) if not {a.name, a.mechanism} & set(absent))
        return {model.name: Problem(record, model).check_choices() for model in models}


def _reaching(law: Model, events: Events) -> Model:
    """The default priors of a law's scale cover any pulsar. For other records they are extended, lest those be taken
    to have a memory only because no rival can reach them."""
    typical, wider = dict(zip((WAIT, SIZE), map(np.nanmedian, events.waits_and_sizes()), strict=True)), {}
    for name, parameter in law.parameters(1).items():
        if (scale := typical.get(prior := parameter.prior)) and name not in law.fixed:
            wider[name] = log_uniform(min(prior.low, float(scale) / MARGIN), max(prior.high, float(scale) * MARGIN))
    return replace(law, priors=wider | dict(law.priors))


def _laws(stress: list[Model]) -> tuple[Model, ...]:
    """A parameter of a user's family is not a rival's, even if they have the same name."""
    first = stress[0]
    built_in, users = (
        {p.name for a in stress if is_built_in(a.rules.eta) == ours for p in a.rules.eta.parameters}
        for ours in (True, False)
    )
    priors, fixed = (
        {n: x for n, x in given.items() if n not in users - built_in} for given in (first.priors, first.fixed)
    )
    return tuple(Model(law, replace(first.options, scatter=False), priors, fixed) for law in factors())
