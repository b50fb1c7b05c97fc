"""Simulated glitches: many short chains, or one unbroken sequence."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from glitchfit.model.automaton import MOST_PARAMETERS, Plan, compiled_automaton, run_on_arrays
from glitchfit.model.custom.density import Numerical
from glitchfit.model.custom.tables import draw_from_tables, tabulate
from glitchfit.model.rules import Rules, is_built_in
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError

BURN_IN = 2000
CHUNK = 1 << 16
MANY_CHAINS = 500
CHAINS_PER_TABLE = 250


class Glitches(NamedTuple):
    """Simulated glitches, dimensionless."""

    time: Array
    wait: Array
    lag_before: Array
    size: Array


class Chains(NamedTuple):
    glitches: Glitches
    """One row for each chain; NaN from where it was given up."""
    final_lag: Array
    unseen: Array
    """The summed jumps that were too small to keep."""
    final_time: Array


def run_chains(
    rules: Rules,
    values: Mapping[str, Array | float],
    starts: Array,
    lengths: Array,
    rng: Generator,
    resume: bool,
    t0: float = 0.0,
    *,
    unit: Array | float = 0.0,
    min_size: float = 0.0,
    size_err: Array | None = None,
    compiled: bool = False,
) -> Chains:
    """One chain per row of `starts`, each made of segments of the given lengths: see `Plan`.

    `compiled` is for a caller that simulates enough to repay the compiler.
    """
    count, eta = len(starts), rules.eta

    def column(value: Array | float) -> Array:
        return np.full(count, value, float)

    table = np.zeros((count, max(MOST_PARAMETERS, len(rules.parameters))))
    for index, parameter in enumerate(rules.parameters):
        table[:, index] = values[parameter.name]
    plan = Plan(
        *(table, np.ascontiguousarray(starts, float), np.asarray(lengths, np.int64), resume, float(t0)),
        *(column(unit * min_size), column(values.get("scatter", 0.0)), column(unit)),
        np.zeros(0) if size_err is None else np.array(size_err, float),
    )
    out, ends = np.empty((4, count, int(np.sum(lengths)))), np.empty((3, count))
    if isinstance(eta, Numerical):
        for start in range(0, count, CHAINS_PER_TABLE):
            rows = slice(start, start + CHAINS_PER_TABLE)
            part = {name: getattr(plan, name)[rows] for name in ("parameters", "starts", "least", "scatter", "unit")}
            out[:, rows], ends[:, rows] = _run_from_tables(rules, eta, plan._replace(**part), rng)
    elif eta.sample and is_built_in(rules.rate) and count >= MANY_CHAINS and not (compiled or min_size):
        run_on_arrays(rules, rng, plan, out, ends)
    else:
        keep = is_built_in(eta) and is_built_in(rules.rate)
        compiled_automaton(eta.draw, rules.rate, len(eta.parameters), keep)(rng, plan, 0, out, ends)
    return Chains(Glitches(*out), *ends)


def _run_from_tables(rules: Rules, eta: Numerical, plan: Plan, rng: Generator) -> tuple[Array, Array]:
    run = compiled_automaton(draw_from_tables, rules.rate, None, is_built_in(rules.rate))
    count, top, state = len(plan.starts), 1.0, rng.bit_generator.state
    shape = list(plan.parameters.T[len(rules.rate.parameters) : len(rules.parameters)])
    out, ends = np.empty((4, count, plan.lengths.sum())), np.empty((3, count))
    while True:
        run(rng, plan, tabulate(eta, shape, count, top), out, ends)
        highest = np.nanmax(out[2], initial=0.0)
        if highest <= top or eta.form == "scaled":
            return out, ends
        top, rng.bit_generator.state = min(1.5 * highest, 4 * top), state  # the lag outran the tables: start again


def stream(rules: Rules, values: Mapping[str, float], n: int, rng: Generator, chunk: int = CHUNK) -> Iterator[Glitches]:
    """One unbroken sequence of n glitches, in chunks. It starts at `x1` if given, else after a burn-in."""

    def advance(lag: float, count: int, resume: bool, t0: float = 0.0) -> tuple[Glitches, float]:
        chains = run_chains(rules, values, np.array([[lag]]), np.array([count]), rng, resume, t0)
        if np.isnan(chains.glitches.size[0, -1]):
            raise InputError(
                f"the family {rules.eta.name} allows no jump at the lag {chains.final_lag[0]:.3g}, which the "
                f"simulation reached with {dict(values)}. Let g be above zero somewhere below every lag."
            )
        return Glitches(*(column[0] for column in chains.glitches)), chains.final_lag[0]

    if "x1" in values:
        last, lag = advance(values["x1"], 1, resume=False)
        n -= 1
        yield last
    else:
        last, lag = advance(0.0, BURN_IN, resume=True)
    for done in range(0, n, chunk):
        last, lag = advance(lag, min(chunk, n - done), resume=True, t0=last.time[-1] if done else 0.0)
        yield last


def sequence(rules: Rules, values: Mapping[str, float], n: int, rng: Generator) -> Glitches:
    """The same sequence as `stream`, whole."""
    parts = list(stream(rules, values, n, rng, chunk=n))
    return parts[0] if len(parts) == 1 else Glitches(*map(np.concatenate, zip(*parts, strict=True)))


def size_unit(values: Mapping[str, Array] | Mapping[str, float], days_per_size: float) -> Array:
    """The size, in units of 1e-9, of a glitch that lowers the lag by one."""
    return np.asarray(values["tau"] / ((1 + values["ic_is"]) * days_per_size))
