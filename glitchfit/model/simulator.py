"""The automaton of Carlin & Melatos (2019): wait, raise the lag, draw a jump, lower the lag, repeat."""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from numpy.random import Generator

from glitchfit.arrays import Array, Values
from glitchfit.model import variates
from glitchfit.model.events import Events
from glitchfit.model.parameters import offset_name
from glitchfit.model.process import Model

BURN_IN = 2000
CHUNK = 1 << 16
MOST_PARAMETERS = 6
TINY = 1e-300


class Glitches(NamedTuple):
    """Simulated glitches, dimensionless."""

    time: Array
    wait: Array
    lag_before: Array
    size: Array


@cache
def _automaton(model: Model) -> Callable[..., None]:
    """The loop compiled with this model's two formulae inlined, and cached on disk."""
    draw_wait, draw_jump, highest = model.rate.wait, model.eta.draw, model.rate.highest_lag
    n_rate, n_all = len(model.rate.parameters), len(model.parameters)

    def run(rng: Generator, table: Array, starts: Array, lengths: Array, resume: bool, t0: float, out: Array) -> None:
        for chain in range(len(table)):
            p = table[chain]
            values = (p[0], p[1], p[2], p[3], p[4], p[5])
            control, shape = values[:n_rate], values[n_rate:n_all]
            i, time = 0, t0
            for segment in range(len(lengths)):
                lag = starts[chain, segment]
                for step in range(lengths[segment]):
                    wait = draw_wait(lag, rng.standard_exponential(), *control) if step or resume else 0.0
                    lag, time = lag + wait, time + wait
                    if not TINY <= lag <= highest:  # rounding only; a branch keeps it off the critical path
                        lag = highest if lag > highest else TINY
                    jump = min(draw_jump(rng, lag, *shape), lag)
                    out[0, chain, i], out[1, chain, i], out[2, chain, i], out[3, chain, i] = time, wait, lag, jump
                    lag -= jump
                    i += 1

    # numba sees changes to this file only, and files a cache by name: so name it after the inlined sources.
    try:
        sources = b"".join(Path(inspect.getfile(part)).read_bytes() for part in (draw_wait, draw_jump))
    except OSError:  # a family defined at a prompt
        return numba.njit(run, nogil=True, error_model="numpy")
    digest = hashlib.sha256(sources + Path(variates.__file__).read_bytes()).hexdigest()[:10]
    run.__qualname__ = f"run_{model.eta.__name__}_{model.rate.__name__}_{digest}"
    return numba.njit(run, nogil=True, error_model="numpy", cache=True)


def run_chains(
    model: Model,
    values: Mapping[str, Array | float],
    starts: Array,
    lengths: Array,
    rng: Generator,
    resume: bool,
    t0: float = 0.0,
) -> Glitches:
    """One chain per row of `starts`, each made of segments of the given lengths.

    `starts` is the lag at which each segment's first glitch fires or, with `resume`, from which its first wait begins.
    """
    table = np.zeros((len(starts), MOST_PARAMETERS))
    for column, parameter in enumerate(model.parameters):
        table[:, column] = values[parameter.name]
    out = np.empty((4, len(starts), int(np.sum(lengths))))
    _automaton(model)(rng, table, np.ascontiguousarray(starts, float), np.asarray(lengths, np.int64), resume, t0, out)
    return Glitches(*out)


def stream(model: Model, values: Mapping[str, float], n: int, rng: Generator, chunk: int = CHUNK) -> Iterator[Glitches]:
    """One unbroken sequence of n glitches, in chunks. It starts at `x1` if given, else after a burn-in."""

    def advance(lag: float, count: int, resume: bool, t0: float = 0.0) -> Glitches:
        chains = run_chains(model, values, np.array([[lag]]), np.array([count]), rng, resume, t0)
        return Glitches(*(column[0] for column in chains))

    if "x1" in values:
        last = advance(values["x1"], 1, resume=False)
        n -= 1
        yield last
    else:
        last = advance(0.0, BURN_IN, resume=True)
    for done in range(0, n, chunk):
        t0 = last.time[-1] if done else 0.0
        last = advance(last.lag_before[-1] - last.size[-1], min(chunk, n - done), resume=True, t0=t0)
        yield last


def sequence(model: Model, values: Mapping[str, float], n: int, rng: Generator) -> Glitches:
    """The same sequence as `stream`, whole."""
    parts = list(stream(model, values, n, rng, chunk=n))
    return parts[0] if len(parts) == 1 else Glitches(*map(np.concatenate, zip(*parts, strict=True)))


def size_unit(values: Mapping[str, Array] | Mapping[str, float], days_per_size: float) -> Array:
    """The size, in units of 1e-9, of a glitch that lowers the lag by one."""
    return np.asarray(values["tau"] / ((1 + values["ic_is"]) * days_per_size))


def replicate(model: Model, events: Events, values: Values, rng: Generator) -> tuple[Array, Array]:
    """Waits (days) and sizes (1e-9) of one record per ensemble point, with the observed length and segments.

    Columns line up with `Events.observed`, and mean nothing where that is NaN.
    """
    lengths = np.bincount(events.segment[events.is_glitch])
    starts = np.column_stack([values[offset_name(segment)] for segment in range(len(lengths))])
    # With epoch errors an offset may lie just outside 0..1.
    _, waits, _, sizes = run_chains(model, values, np.clip(starts, 1e-12, 1.0), lengths, rng, resume=False)
    waits *= values["tau"][:, None]
    sizes *= size_unit(values, events.days_per_size)[:, None]
    return waits, sizes
