"""Simulated glitches as a table, or as a record in a real pulsar's units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from glitchfit.errors import InputError
from glitchfit.model.parameters import IC_IS, SCATTER, TAU, X1
from glitchfit.model.process import Model
from glitchfit.model.simulator import Glitches, sequence, size_unit, stream
from glitchfit.progress import Progress, silent
from glitchfit.records.record import SIMULATED, SIZE_UNIT, Glitch, Record, Source
from glitchfit.records.writing import write_catalogue

FIRST_MJD = 50000.0


@dataclass(frozen=True)
class Simulation:
    model: Model
    values: dict[str, float]
    n: int
    seed: int
    like: Record | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        given: Mapping[str, float],
        n: float | None,
        seed: int,
        like: Record | None = None,
        scatter: bool = False,
    ) -> "Simulation":
        n = len(like) if n is None and like is not None else n
        if n is None or not 1 <= n < 1e15 or n != int(n):
            raise InputError("give the number of glitches as a whole number from 1 up, as in -n 1000.")
        physical = [parameter.name for parameter in (TAU, IC_IS) if parameter.name in given]
        if like is None and physical:
            raise InputError(f"{physical[0]} only sets physical units. Add --like PULSAR, or leave it out.")
        if like is not None:
            like.spin()
            if len(physical) < 2:
                raise InputError("--like needs both physical scales, as in --set tau=1700 --set ic_is=60.")
        if SCATTER.name in given and not scatter:
            raise InputError("scatter is a parameter only with --scatter. Add that, or leave the parameter out.")
        return cls(model, model.with_defaults(given, extra=(X1, TAU, IC_IS, *[SCATTER] * scatter)), int(n), seed, like)

    def whole(self) -> Glitches:
        return sequence(self.model, self.values, self.n, np.random.default_rng(self.seed))

    def chunks(self, progress: Progress = silent) -> Iterator[Glitches]:
        done = 0
        for glitches in stream(self.model, self.values, self.n, np.random.default_rng(self.seed)):
            yield glitches
            done += len(glitches.time)
            progress("simulating", done / self.n)

    def _glitches(self, like: Record, progress: Progress) -> Iterator[Glitch]:
        unit = SIZE_UNIT * size_unit(self.values, like.days_per_size)
        first_mjd, origin = like.glitches[0].mjd if like.glitches else FIRST_MJD, None
        for time, _, _, size in self.chunks(progress):
            origin = time[0] if origin is None else origin
            epochs = first_mjd + (time - origin) * self.values["tau"]
            for mjd, fraction in zip(epochs.tolist(), (size * unit).tolist(), strict=True):
                yield Glitch(mjd, size=fraction, reference=SIMULATED)

    def record(self) -> Record:
        assert self.like is not None
        glitches, source = tuple(self._glitches(self.like, silent)), Source("a simulation", "simulation")
        return Record(self.like.pulsar, glitches, self.like.nu, self.like.nudot, self.like.spin_source, source=source)

    def write(self, file: TextIO, progress: Progress = silent) -> None:
        if (like := self.like) is not None:
            write_catalogue(file, like.pulsar, self._glitches(like, progress), like.nu, like.nudot)
            return
        file.write(",".join(Glitches._fields) + "\n")
        for columns in self.chunks(progress):
            file.write("%r,%r,%r,%r\n" * len(columns[0]) % tuple(np.column_stack(columns).ravel().tolist()))
