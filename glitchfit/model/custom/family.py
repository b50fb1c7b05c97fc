"""`glitchfit.family`: declaring a family, finding it in a file, and examining it before it is used."""

import hashlib
import inspect
import math
import runpy
from collections.abc import Callable
from dataclasses import replace
from functools import update_wrapper
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from glitchfit.model.custom.density import Form, Numerical
from glitchfit.model.jumps import FAMILIES
from glitchfit.model.parameters import Parameter
from glitchfit.model.priors import ANY_NUMBER, Prior, Shaped, parse_prior
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError
from glitchfit.support.notes import option

RESERVED = ("alpha", "ic_is", "tau", "x1", "scatter", "is_fraction", "x_cr", "nudot", "chain", "draw")
PROBES, DENSE_PROBES = 64, 4
DENSE_LEVEL, DEAREST_LEVEL = 4, 2
AGREEMENT = 2e-3


def user_parameter(name: str, prior: Prior, domain: tuple[float, float] | None = None) -> Parameter:
    plain = "".join(c if c.isascii() and c.isalnum() else r"\_" if c == "_" else "?" for c in name)
    positive = prior.log or (isinstance(prior, Shaped) and prior.edges[0] >= 0)
    return Parameter(
        name,
        plain if len(plain) == 1 else rf"\mathrm{{{plain}}}",
        prior,
        float(prior.quantile(np.array(0.5))),
        domain or ((0.0, math.inf) if positive else ANY_NUMBER),
        meaning=f"{name}, a parameter of your family",
        may_widen=False,
    )


class Family:
    """What `glitchfit.family` makes of a function. It can still be called."""

    def __init__(self, function: Callable[..., Array], priors: dict[str, Any]) -> None:
        name = getattr(function, "__name__", "family").strip("<>")
        names = list(inspect.signature(function).parameters.values())
        needed = [p.name for p in names[2:] if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        try:
            inspect.signature(function).bind(0, 0, **priors)
        except TypeError:
            example = ", ".join(f'{n}="uniform:0:1"' for n in needed)
            raise InputError(
                f"the family {name} must take (jump, lag), then one argument for each prior. It takes "
                f"({', '.join(p.name for p in names)}) and has priors for ({', '.join(priors)}). "
                f"Write, for example, @glitchfit.family({example})."
            ) from None
        if taken := [n for n in priors if n in RESERVED or n.startswith("x1_")]:
            raise InputError(f"the family {name} has a parameter {taken[0]}, a name that the model uses. Rename it.")
        update_wrapper(self, function, updated=())
        self.function, self.name = function, f"user-{name}" if name in FAMILIES else name
        self.parameters = tuple(user_parameter(n, parse_prior(n, prior)) for n, prior in priors.items())

    def __call__(self, *arguments: Any, **named: Any) -> Array:
        return self.function(*arguments, **named)

    def __repr__(self) -> str:
        return self.name

    @np.errstate(all="ignore")
    def examine(self) -> Numerical:
        """The family as it behaves now, tried across its priors. A fit checks it again where the posterior lies."""
        eta, rng = Numerical(self.name, self.function, self.parameters), np.random.default_rng(0)
        shape = [p.prior.quantile(rng.permutation(PROBES) / PROBES + 0.5 / PROBES) for p in self.parameters]
        shares = np.r_[np.linspace(0.003, 0.997, 200), np.geomspace(1e-9, 0.003, 40)][:, None]
        lag = np.r_[1.0, rng.random(PROBES - 1) ** 2]
        heights = eta.log_g(shares * lag, lag, shape)
        if not np.allclose(heights[:3, :2], eta.log_g(shares[:3] * lag[:2], lag[:2], [a[:2] for a in shape])):
            raise eta.fault(
                "returned a value or a shape that depends on other elements of its arrays",
                "It must return ln g for each element, with no sum, mean or random number.",
                **eta.values_at((0, 0), [shares * lag, lag, *shape]),
            )
        if heights.max() == -np.inf:
            place = eta.values_at(0, [lag, *shape])
            raise eta.fault("cannot be normalised: g is zero wherever it was tried, as", "Change it.", **place)
        digest = hashlib.sha256(np.float32(heights).tobytes() + source_of(self.function, set()).encode()).hexdigest()
        eta = replace(eta, digest=digest, form=_form(eta, heights, shares, lag, shape))
        return _resolve(eta, shape)


def _form(eta: Numerical, heights: Array, shares: Array, lag: Array, shape: list[Array]) -> Form:
    def alike(other: Array) -> bool:
        """But for a factor, which normalising removes."""
        first, second = (a - np.maximum(a.max(axis=0), -1e300) for a in (heights, other))
        return np.allclose(first, second, rtol=1e-9, atol=1e-9)

    if alike(eta.log_g(shares + 0 * lag, np.ones_like(lag), shape)):
        return "scaled"
    return "absolute" if np.array_equal(heights, eta.log_g(shares * lag, np.ones_like(lag), shape)) else "general"


def _resolve(eta: Numerical, shape: list[Array]) -> Numerical:
    """At the coarsest level that agrees with a very dense one."""
    one = np.ones(1)
    eta.log_masses([one], None, one, shape)
    shape = [a[:DENSE_PROBES] for a in shape]
    dense, below_top = replace(eta, level=DENSE_LEVEL).log_masses([one, one - 1e-11], None, one, shape)
    if (unbounded := dense - below_top > 0.1).any():
        place = eta.values_at(int(unbounded.argmax()), [one, *shape])
        raise eta.fault("cannot be normalised: its pole where jump = lag is too steep", "Change it.", **place)
    for level in range(DEAREST_LEVEL + 1):
        (estimate,) = replace(eta, level=level).log_masses([one], None, one, shape)
        if not (wrong := np.abs(estimate - dense) > AGREEMENT).any():
            return replace(eta, level=level)
    raise eta.fault(
        "has a peak or a pole too narrow to integrate",
        "Widen it, or make the place of a peak one of the parameters.",
        **eta.values_at(int(wrong.argmax()), [one, *shape]),
    )


def source_of(item: Any, seen: set[int]) -> str:
    """The code of a function, and of the functions and numbers that it reaches by name."""
    if isinstance(item, np.ndarray):
        return hashlib.sha256(item.tobytes()).hexdigest()
    if isinstance(item, int | float | str | None):
        return repr(item)
    if id(item) in seen:
        return ""
    seen.add(id(item))
    parts: list[Any] = []
    if isinstance(item, Family):
        parts = [item.function]
    elif isinstance(item, CodeType):
        parts = [item.co_code.hex(), *item.co_names, *item.co_consts]
    elif inspect.isfunction(item):
        names = inspect.getclosurevars(item)
        own = (value for _, value in sorted((dict(names.globals) | dict(names.nonlocals)).items()))
        parts = [item.__code__, *(item.__defaults__ or ()), *own]
    elif isinstance(item, tuple | list):
        parts = list(item)
    return " ".join(source_of(part, seen) for part in parts)


def family(function: Callable[..., Array] | None = None, /, **priors: Any) -> Any:
    """Make a jump-size family of a function (jump, lag, *parameters) → ln g, which need not be normalised.

    Args:
        function: it takes NumPy arrays that broadcast. Leave it out to get a decorator.
        priors: each parameter's default prior, by name: text, or a frozen scipy.stats distribution.
    """
    return Family(function, priors) if function else lambda function: Family(function, priors)


def family_in_file(text: str) -> Family:
    """The family that FILE.py:NAME names. The file is run."""
    file, _, name = text.rpartition(":") if not text.endswith(".py") else (text, "", "")
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(f"{option('--eta')} {text}: there is no file {path}. Write {option('--eta')} FILE.py:NAME.")
    try:
        # Under a name that no worker can import, so that the code travels with each task.
        defined = runpy.run_path(str(path), run_name="glitchfit_user_file")
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{option('--eta')} {text}: running {path} failed ({type(error).__name__}: {error}). Mend it."
        ) from None
    if not isinstance(defined.get(name), Family):
        known = ", ".join(key for key, value in defined.items() if isinstance(value, Family)) or "none"
        raise InputError(
            f"{option('--eta')} {text}: {path} has no family {name!r} (it has: {known}). "
            f"Write {option('--eta')} FILE.py:NAME, and put @glitchfit.family(...) above the function."
        )
    return defined[name]
