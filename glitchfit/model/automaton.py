"""The automaton of Carlin & Melatos (2019): wait, raise the lag, draw a jump, lower the lag, repeat.

It stands here twice: compiled, for long runs, and on arrays, for many short chains with no wait for the compiler.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.model.rules import Rules
from glitchfit.model.special import normal_between
from glitchfit.support.arrays import Array
from glitchfit.support.compiling import jit

MOST_PARAMETERS = 8
TINY = 1e-300
PATIENCE = 1000
"""A chain is given up once it has passed over this many small glitches for each one kept, and three more."""


class Plan(NamedTuple):
    """What to simulate. Arrays have one row for each chain, unless it is said otherwise."""

    parameters: Array
    starts: Array
    """The lag at which each segment's first glitch fires or, with `resume`, from which its first wait begins."""
    lengths: Array
    """One for each segment."""
    resume: bool
    t0: float
    least: Array
    """Smaller jumps happen, but are not kept."""
    scatter: Array
    unit: Array
    """The jump of one unit of size."""
    size_err: Array
    """One for each glitch that is kept, or none."""


def _compile_automaton(draw_jump: Any, rate: Any, n_shape: int | None, keep: bool) -> Callable[..., None]:
    """The loop with two formulae inlined. Without `n_shape`, jumps come from tables."""
    draw_wait, highest, n_rate = rate.wait, rate.highest_lag, len(rate.parameters)
    n_all, n_extra = n_rate + (n_shape or 0), 2 * (n_shape is None)

    def run(rng: Generator, plan: Plan, tables: Any, out: Array, ends: Array) -> None:
        parameters, starts, lengths, resume, t0, leasts, scatters, unit, size_err = plan
        for chain in range(len(parameters)):
            p, least, scatter = parameters[chain], leasts[chain], scatters[chain]
            values, extra = (p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7]), (chain, tables)
            control, shape = values[:n_rate], values[n_rate:n_all] + extra[:n_extra]
            i, time, lag, passed, unseen = 0, t0, 0.0, 0, 0.0
            for segment in range(len(lengths)):
                lag, opening, wait, stop = starts[chain, segment], not resume, 0.0, i + lengths[segment]
                while i < stop and passed < PATIENCE * (i + 3):
                    step = 0.0 if opening else draw_wait(lag, rng.standard_exponential(), *control)
                    lag, time, wait = lag + step, time + step, wait + step
                    if not TINY <= lag <= highest:  # rounding only; a branch keeps it off the critical path
                        lag = highest if lag > highest else TINY
                    jump, spread = draw_jump(rng, lag, *shape), scatter
                    jump = lag if jump > lag else jump
                    if jump >= least:
                        out[0, chain, i], out[1, chain, i], out[2, chain, i], out[3, chain, i] = time, wait, lag, jump
                        if len(size_err):
                            spread = np.hypot(scatter, unit[chain] * size_err[i])
                        i, wait, opening = i + 1, 0.0, False
                    elif jump != jump:
                        passed = PATIENCE * (i + 3)
                        break
                    else:
                        passed += 1
                        if opening:  # a segment opens with a glitch that is kept
                            continue
                        unseen += jump
                    lag -= jump
                    while spread > 0:
                        moved = lag + spread * rng.standard_normal()
                        if 0 <= moved <= highest:
                            lag, spread = moved, 0.0
            for missing in range(i, out.shape[2]):
                for column in range(4):
                    out[column, chain, missing] = np.nan
            ends[0, chain], ends[1, chain], ends[2, chain] = lag, unseen, time

    if keep:  # numba files its cache by name
        run.__qualname__ = f"run_{draw_jump.__qualname__.replace('.', '_')}_{rate.__name__}"
    return jit(run, keep)


compiled_automaton: Callable[..., Callable[..., None]] = cache(_compile_automaton)


def kick(rules: Rules, lag: Array, spread: Array, rng: Generator) -> Array:
    """The lag after its scatter, which keeps it in range."""
    room = rules.rate.highest_lag - lag
    moved = lag + spread * normal_between(rng.random(lag.shape), -lag / spread, room / spread)
    return np.clip(moved, 0.0, rules.rate.highest_lag)


@np.errstate(all="ignore")
def run_on_arrays(rules: Rules, rng: Generator, plan: Plan, out: Array, ends: Array) -> None:
    """Every chain a step at a time. Every jump must be kept."""
    assert rules.eta.sample is not None
    control, shape = np.split(plan.parameters.T[: len(rules.parameters)].copy(), [len(rules.rate.parameters)])
    i, time = 0, np.full(len(plan.starts), plan.t0)
    for lag, length in zip(plan.starts.T, plan.lengths, strict=True):
        for step in range(length):
            wait = rules.rate.wait(lag, rng.standard_exponential(len(lag)), *control) if step or plan.resume else 0.0
            lag, time = np.clip(lag + wait, TINY, rules.rate.highest_lag), time + wait
            jump = np.clip(rules.eta.sample(rng, lag, *shape), TINY, lag)
            out[0, :, i], out[1, :, i], out[2, :, i], out[3, :, i] = time, wait, lag, jump
            lag = lag - jump
            if plan.scatter.any():
                error = plan.unit * plan.size_err[i] if len(plan.size_err) else 0.0
                lag = kick(rules, lag, np.hypot(plan.scatter, error), rng)
            i += 1
    ends[0], ends[1], ends[2] = lag, 0.0, time
