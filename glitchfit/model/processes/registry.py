"""The stress processes. Nothing else knows the list."""

from glitchfit.model.processes.base import StressProcess
from glitchfit.model.processes.brownian import Brownian
from glitchfit.model.processes.state_dependent.rigid import Rigid
from glitchfit.model.processes.state_dependent.scattered import Scattered
from glitchfit.model.rules import Eta
from glitchfit.support.errors import InputError, unknown_name
from glitchfit.support.notes import option

PROCESSES: list[type[StressProcess]] = [Rigid, Scattered, Brownian]
STATE_DEPENDENT = Rigid.mechanism


def mechanism_names() -> list[str]:
    return list(dict.fromkeys(process.mechanism for process in PROCESSES))


def forms_of(mechanism: str) -> list[type[StressProcess]]:
    """The one without scatter first."""
    if mechanism not in mechanism_names():
        raise unknown_name("process", mechanism, mechanism_names())
    return [process for process in PROCESSES if process.mechanism == mechanism]


def refuse(process: type[StressProcess] | StressProcess, **given: object) -> None:
    if refusal := process.refusal(**given):
        raise InputError(f"{option(f'--process {process.mechanism}')} {refusal}. Leave one of them out.")


def process_named(mechanism: str, eta: Eta, rate: str = "standard", scatter: bool = False) -> StressProcess:
    forms = forms_of(mechanism)
    refuse(forms[0], rate=rate != "standard", scatter=scatter)
    process = next(form for form in forms if form.scatters == scatter).of(eta, rate)
    if process.clash:
        raise InputError(f"{process.clash}. Rename yours.")
    return process
