"""The stress processes. Nothing else knows the list."""

from glitchfit.model.options import flag
from glitchfit.model.processes.base import StressProcess
from glitchfit.model.processes.brownian import Brownian
from glitchfit.model.processes.state_dependent.rigid import Rigid
from glitchfit.model.processes.state_dependent.scattered import Scattered
from glitchfit.model.rules import Eta
from glitchfit.support.errors import InputError, unknown_name
from glitchfit.support.notes import option

PROCESSES: tuple[type[StressProcess], ...] = (Rigid, Scattered, Brownian)
MECHANISMS = tuple(dict.fromkeys(process.mechanism for process in PROCESSES))
STATE_DEPENDENT = Rigid.mechanism


def forms_of(mechanism: str) -> list[type[StressProcess]]:
    """The one without scatter first."""
    if mechanism not in MECHANISMS:
        raise unknown_name("process", mechanism, MECHANISMS)
    return [process for process in PROCESSES if process.mechanism == mechanism]


def refuse(process: type[StressProcess] | StressProcess, **given: object) -> None:
    """If any of these options is in use, and is one that the process cannot honour."""
    for name, value in given.items():
        if value and name in process.refusals:
            raise InputError(
                f"{option(f'--process {process.mechanism}')} cannot honour {option(flag(name))}: "
                f"{process.refusals[name]}. Leave one of them out."
            )


def process_named(mechanism: str, eta: Eta, rate: str = "standard", scatter: bool = False) -> StressProcess:
    forms = forms_of(mechanism)
    refuse(forms[0], rate=rate != "standard", scatter=scatter)
    process = next(form for form in forms if form.scatters == scatter).of(eta, rate)
    if process.clash:
        raise InputError(f"{process.clash}. Rename yours.")
    return process
