"""Simulate one unbroken sequence of glitches."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from logging import LogRecord
from typing import TYPE_CHECKING, Annotated, Any, Unpack, overload

from glitchfit.commands.shared import options as o
from glitchfit.commands.shared.declaring import Option, public
from glitchfit.commands.shared.loading import like_record
from glitchfit.commands.shared.output import Output, write_csv
from glitchfit.commands.shared.typed_text import whole_number
from glitchfit.inference.methods import chosen_seed
from glitchfit.model.processes.registry import STATE_DEPENDENT, process_named
from glitchfit.records.record import Record
from glitchfit.report import json_writer
from glitchfit.studies.simulation import Simulation
from glitchfit.support.errors import InputError
from glitchfit.support.notes import Code, as_note
from glitchfit.support.progress import log, progress_function

if TYPE_CHECKING:
    import pandas as pd

Count = Annotated[int | None, Option("how many glitches (default: as many as --like has)", "N", whole_number, "-n")]
Like = Annotated[Any, Option("give a record in this pulsar's units; it needs values of tau and ic_is", "PULSAR")]


@overload
def simulate(
    n: int | None = ...,
    eta: o.Eta = ...,
    rate: str = ...,
    *,
    process: str = ...,
    like: None = ...,
    seed: int | None = ...,
    **values: float,
) -> "pd.DataFrame": ...
@overload
def simulate(
    n: int | None = ...,
    eta: o.Eta = ...,
    rate: str = ...,
    *,
    process: str = ...,
    like: Record | o.File,
    seed: int | None = ...,
    **values: float,
) -> Record: ...
@public
def simulate(
    n: Count = None,
    eta: o.Eta = "gaussian",
    rate: o.Rate = "standard",
    *,
    process: o.Process = STATE_DEPENDENT,
    like: Like = None,
    seed: o.Seed = None,
    scatter: Annotated[bool | float, Option("True for the default scatter of the lag, or its value")] = False,
    **values: Annotated[float, Option("the parameters to simulate with, by name; `tau` is in days")],
) -> "pd.DataFrame | Record":
    """One unbroken sequence: a dimensionless table or, with `like`, `tau` and `ic_is`, a record that can be fitted."""
    import pandas as pd

    if scatter and scatter is not True:
        values["scatter"] = scatter
    chosen = process_named(process, eta, rate, bool(scatter))
    simulation = Simulation.of(chosen, values, n, chosen_seed(seed), like_record(like, {}))
    return pd.DataFrame(simulation.whole()._asdict(), copy=False) if like is None else simulation.record()


def run(
    *,
    n: Count = None,
    like: Like = None,
    eta: o.Eta = "gaussian",
    rate: o.Rate = "standard",
    process: o.Process = STATE_DEPENDENT,
    fixed: o.Fixed = None,
    scatter: Annotated[bool, o.of_model("let the lag scatter at each glitch")] = False,
    seed: o.Seed = None,
    out: Annotated[str | None, o.of_run("the CSV file to write (default: standard output)", "PATH")] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    progress: o.ShowProgress = None,
    **record: Unpack[o.Like],
) -> Output:
    """Writes the glitches as they are drawn, so that any number fits in memory."""
    chosen = process_named(process, eta, rate, scatter)
    with _only_doubts_of_units():
        simulation = Simulation.of(chosen, fixed or {}, n, chosen_seed(seed), like_record(like, record))
    if not out:
        if json:
            raise InputError("with --json the glitches need a file. Add --out FILE.csv.")
        print(f"seed {simulation.seed}", file=sys.stderr)
        simulation.write(sys.stdout)
        return Output({}, "")
    path = write_csv(out, overwrite, partial(simulation.write, progress=progress_function(progress)))
    text = f"Wrote {simulation.n} glitches to {path} (seed {simulation.seed})."
    return Output(json_writer.simulation_json(simulation, path), text)


@contextmanager
def _only_doubts_of_units() -> Iterator[None]:
    """The other warnings concern the real glitches, which are not used."""

    def is_kept(warning: LogRecord) -> bool:
        return as_note(warning.msg).code is Code.WRONG_UNIT

    log.logger.addFilter(is_kept)
    try:
        yield
    finally:
        log.logger.removeFilter(is_kept)
