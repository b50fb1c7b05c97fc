"""Simulated glitches as a table, or as a record in a real pulsar's units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TextIO

import numpy as np

from glitchfit.model.automaton import PATIENCE
from glitchfit.model.parameters import IC_IS, SCATTER, TAU, X1, with_defaults
from glitchfit.model.processes.base import StressProcess
from glitchfit.model.simulator import Glitches, size_unit
from glitchfit.records.record import SIMULATED, SIZE_UNIT, Glitch, Record, Source
from glitchfit.records.writing import write_catalogue
from glitchfit.support.errors import InputError
from glitchfit.support.notes import on_command_line, option
from glitchfit.support.progress import Progress, silent

FIRST_MJD = 50000.0
MOST_GLITCHES = 10**9


@dataclass(frozen=True)
class Simulation:
    process: StressProcess
    values: dict[str, float]
    n: int
    seed: int
    like: Record | None = None

    @classmethod
    def of(
        cls,
        process: StressProcess,
        given: Mapping[str, float],
        n: float | None,
        seed: int,
        like: Record | None = None,
    ) -> "Simulation":
        n = len(like) if n is None and like is not None else n
        if n is None or not 1 <= n <= MOST_GLITCHES or n != int(n):
            raise InputError(f"give the number of glitches as a whole number from 1 to 1e9, as in {option('-n 1000')}.")
        physical = [parameter.name for parameter in (TAU, IC_IS) if parameter.name in given]
        if like is None and physical:
            raise InputError(f"{physical[0]} only sets physical units. Add {option('--like')} PULSAR, or leave it out.")
        if like is not None:
            like.spin()
            if len(physical) < 2:
                example = "`--set tau=1700 --set ic_is=60`" if on_command_line.get() else "tau=1700, ic_is=60"
                raise InputError(f"{option('--like')} needs both physical scales, as in {example}.")
        if SCATTER.name in given and not process.scatters:
            raise InputError(
                f"scatter is a parameter only with {option('--scatter')}. Add that, or leave the parameter out."
            )
        hidden = (X1,) if process.scatters else ()  # a fit integrates it out, but a simulation can start from it
        values = with_defaults((*process.parameters(1), *hidden), given, process.name)
        return cls(process, values, int(n), seed, like)

    def whole(self) -> Glitches:
        parts = list(self.process.stream(self.values, self.n, np.random.default_rng(self.seed), chunk=self.n))
        return parts[0] if len(parts) == 1 else Glitches(*map(np.concatenate, zip(*parts, strict=True)))

    def chunks(self, progress: Progress = silent) -> Iterator[Glitches]:
        done = 0
        for glitches in self.process.stream(self.values, self.n, np.random.default_rng(self.seed)):
            yield glitches
            done += len(glitches.time)
            progress("simulating", done / self.n)

    def _glitches(self, like: Record, progress: Progress) -> Iterator[Glitch]:
        """Under a size limit the whole process runs, until n glitches have reached the limit."""
        unit, left = size_unit(self.values, like.days_per_size), self.n
        first_mjd, origin = like.glitches[0].mjd if like.glitches else FIRST_MJD, None
        for time, _, _, jump in (replace(self, n=PATIENCE * self.n) if like.min_size else self).chunks(progress):
            origin = time[0] if origin is None else origin
            kept = np.flatnonzero(jump * unit >= like.min_size)[:left]
            epochs = first_mjd + (time[kept] - origin) * self.values["tau"]
            for mjd, fraction in zip(epochs.tolist(), (jump[kept] * (SIZE_UNIT * unit)).tolist(), strict=True):
                yield Glitch(mjd, size=fraction, reference=SIMULATED)
            if not (left := left - len(kept)):
                return
        raise InputError(f"under one simulated glitch in {PATIENCE} reaches {option('--min-size')}. Lower it.")

    def record(self) -> Record:
        like = self.like
        assert like is not None
        glitches, source = tuple(self._glitches(like, silent)), Source("a simulation", "simulation")
        return Record(
            like.pulsar, glitches, like.nu, like.nudot, like.spin_source, source=source, min_size=like.min_size
        )

    def write(self, file: TextIO, progress: Progress = silent) -> None:
        if (like := self.like) is not None:
            write_catalogue(file, like.pulsar, self._glitches(like, progress), like.nu, like.nudot)
            return
        file.write(",".join(Glitches._fields) + "\n")
        for columns in self.chunks(progress):
            file.write("%r,%r,%r,%r\n" * len(columns[0]) % tuple(np.column_stack(columns).ravel().tolist()))
