"""How an option is declared, and the Python call that follows from the declarations."""

import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple, TypeVar, get_args

from glitchfit.model.options import flag
from glitchfit.support.errors import UnknownKeyword, unknown_name
from glitchfit.support.progress import Bar, in_notebook, silent

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """Annotates a parameter, as in `within: Annotated[float, Option("days ahead", "DAYS", number)] = 365`."""

    help: str
    metavar: str | None = None
    """What stands for its value. A switch has none."""
    parse: Callable[[str], Any] = str
    flag: str | None = None
    """By default the parameter's name. One with no dash is positional, and an empty one is for Python alone."""
    repeats: type[list[Any] | dict[str, Any]] | None = None
    """What gathers its values, if it may be given several times."""
    in_python: str = ""
    """What else its value may be there."""
    group: str = ""
    """Its heading in --help."""
    changes_result: bool = True


class Declared(NamedTuple):
    parameter: inspect.Parameter
    option: Option

    @property
    def flag(self) -> str:
        return flag(self.parameter.name) if self.option.flag is None else self.option.flag


def _parameters(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    """With each key of a `**keywords: Unpack[TypedDict]` as a keyword of its own."""
    for own in inspect.signature(function).parameters.values():
        if own.kind is own.VAR_KEYWORD and not hasattr(own.annotation, "__metadata__"):
            for name, annotation in get_args(own.annotation)[0].__annotations__.items():
                yield inspect.Parameter(name, own.KEYWORD_ONLY, default=None, annotation=annotation)
        else:
            yield own


def declared(function: Callable[..., Any]) -> dict[str, Declared]:
    return {own.name: Declared(own, own.annotation.__metadata__[-1]) for own in _parameters(inspect.unwrap(function))}


def described(option: Option) -> str:
    """The registries need NumPy, so a help text names them in braces."""
    if "{families}" not in option.help and "{rates}" not in option.help and "{processes}" not in option.help:
        return option.help
    from glitchfit.model.jumps import FAMILIES
    from glitchfit.model.processes.registry import mechanism_names
    from glitchfit.model.rates import RATES

    rates = (name if rate.has_likelihood else f"{name} (simulation only)" for name, rate in RATES.items())
    return option.help.format(
        families=", ".join(FAMILIES), rates=", ".join(rates), processes=", ".join(mechanism_names())
    )


class Call(NamedTuple):
    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    """Those that were given."""


current_call: ContextVar[Call] = ContextVar("current_call")


def public(function: F) -> F:
    """Lists every keyword in the signature and the docstring, refuses others by name, and shows the progress."""
    known = declared(function)
    plain = [own.replace(annotation=own.annotation.__origin__) for own, _ in known.values()]
    signature = inspect.signature(function).replace(parameters=plain)
    lines = (f"{name}: {'; '.join(filter(None, (described(own), own.in_python)))}." for name, (_, own) in known.items())
    listed = (
        textwrap.fill(line, 110, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
        for line in lines
    )
    function.__doc__ = "\n".join([f"{inspect.getdoc(function)}\n\nArgs:", *listed])

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if plain[-1].kind is not inspect.Parameter.VAR_KEYWORD and (strays := keywords.keys() - known):
            raise UnknownKeyword(*unknown_name(f"keyword of glitchfit.{function.__name__}", min(strays), known).args)
        token = current_call.set(Call(function, signature.bind(*arguments, **keywords).arguments))
        try:
            if "progress" not in known or callable(wanted := keywords.get("progress")):
                return function(*arguments, **keywords)
            with closing(Bar(anywhere=True)) as bar:
                shown = in_notebook() if wanted is None else wanted
                return function(*arguments, **keywords | {"progress": bar if shown else silent})
        finally:
            current_call.reset(token)

    call.__signature__ = signature  # type: ignore[attr-defined]
    return call  # type: ignore[return-value]
