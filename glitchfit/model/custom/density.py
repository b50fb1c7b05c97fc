"""η from an unnormalised ln g, by quadrature."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np

from glitchfit.model.custom.quadrature import Integrals, Unresolved, integrate
from glitchfit.model.parameters import Parameter
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError

PANELS_PER_BLOCK = 6000
MOST_MARKS = 300
Form = Literal["scaled", "absolute", "general"]
"""g depends on ξ/X_p alone, on ξ alone, or on both. In the first two, one integrand serves every lag."""


@dataclass(frozen=True)
class Numerical:
    """Stands wherever a subclass of `Jumps` does."""

    name: str
    function: Callable[..., Array] | None = field(compare=False)
    """None in a saved fit, which holds no code."""
    parameters: tuple[Parameter, ...]
    digest: str = ""
    form: Form = "general"
    level: int = 0
    origin: str = ""
    """The text that named its file, if any."""
    cutoff = None
    centres = ()
    jump_powers: ClassVar[dict[str, int]] = {}
    cuts: ClassVar[dict[str, tuple[float, ...]]] = {}
    sample = at_nodes = share_moments = None

    def finer(self) -> "Numerical":
        return replace(self, level=self.level + 1)

    def fault(self, problem: str, remedy: str, **values: float) -> InputError:
        place = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
        return InputError(f"the family {self.name} {problem}{' at ' + place if place else ''}. {remedy}")

    def values_at(self, index: int | tuple[int, ...], arrays: Sequence[Array]) -> dict[str, float]:
        """Of the last of jump, lag and the parameters, as many as there are arrays."""
        names = ["jump", "lag", *(parameter.name for parameter in self.parameters)][-len(arrays) :]
        return {name: float(a[index]) for name, a in zip(names, np.broadcast_arrays(*arrays), strict=True)}

    def log_g(self, jump: Array, lag: Array, shape: Sequence[Array]) -> Array:
        """The user's function, with every way in which it can go wrong turned into a message."""
        if self.function is None:
            raise InputError(f"a saved fit does not hold the code of the family {self.name}. Fit again with it.")
        arrays = [np.broadcast_to(a, np.shape(a)) for a in (jump, lag, *shape)]  # read-only views
        size = np.broadcast_shapes(*(a.shape for a in arrays))
        remedy = "It must return ln g for each element of its arguments, which are NumPy arrays that broadcast."
        try:
            with np.errstate(all="ignore"):
                heights = self.function(
                    *arrays[:2], **{p.name: a for p, a in zip(self.parameters, arrays[2:], strict=True)}
                )
            heights = np.asarray(heights).astype(float, casting="same_kind", copy=False)
        except Exception as error:
            place = self.values_at((0,) * len(size), arrays)
            raise self.fault(f"failed ({type(error).__name__}: {error})", remedy, **place) from error
        if heights.ndim > len(size) or any(
            n not in (1, m) for n, m in zip(heights.shape[::-1], size[::-1], strict=False)
        ):
            place = self.values_at((0,) * len(size), arrays)
            raise self.fault(
                f"returned the shape {heights.shape} for arguments of shape {size}, starting", remedy, **place
            )
        heights = np.broadcast_to(heights, size)
        if heights.size and not heights.max() < math.inf:
            index = tuple(np.argwhere(~(heights < math.inf))[0])
            raise self.fault(
                f"returned {'NaN' if np.isnan(heights[index]) else 'infinity'}",
                "ln g must be a number, or -inf where g is zero, for 0 < jump ≤ lag and throughout the priors.",
                **self.values_at(index, arrays),
            )
        return heights

    def inside(self, lag: Array) -> Array:
        """The largest jump at which g is evaluated, since it may have a pole at the lag itself."""
        return lag * (1 - (1e-14 if self.level else 1e-12))

    def integrals(self, tops: Array, marks: Array, lag: Array, shape: Sequence[Array]) -> Iterator[Integrals]:
        """Block by block. Each row of `tops` and `marks` goes with one lag and one value of each parameter."""
        # A peak usually sits on a parameter's value.
        marks = np.log(np.column_stack([marks, *(np.where(a > 0, a, 1.0) for a in shape)]))
        step = max(1, PANELS_PER_BLOCK // (tops.shape[1] + marks.shape[1] + 2 * 10 ** (self.level + 1)))
        for start in range(0, len(tops), step):
            block = slice(start, start + step)

            def f(t: Array, rows: Array, start: int = start) -> Array:
                at, *values = (a[start + rows] for a in (lag, *shape))
                return self.log_g(np.minimum(np.exp(t), self.inside(at)), at, values) + t

            try:
                yield integrate(f, np.log(tops[block]), marks[block], self.level)
            except Unresolved as error:
                place = self.values_at(start + error.args[0], [lag, *shape])
                raise self.fault(error.args[1], "Change the function, or narrow its priors.", **place) from None

    def log_masses(self, tops: Sequence[Array], marks: Array | None, lag: Array, shape: Sequence[Array]) -> list[Array]:
        """ln ∫ g dξ from zero to each array of `tops`, with each distinct integrand integrated once."""
        own = [lag, *shape] if self.form == "general" else list(shape)
        size = np.broadcast_shapes(*(np.shape(a) for a in (*tops, *own)), () if marks is None else marks.shape, (1,))
        distinct = np.broadcast_shapes(*map(np.shape, own), (1,) * len(size))
        axes = np.argsort([n == 1 for n in distinct], kind="stable")

        def full(a: Array) -> tuple[int, ...]:
            return np.broadcast_shapes(np.shape(a), distinct)

        def rows(a: Array) -> Array:
            return np.broadcast_to(a, full(a)).transpose(axes).reshape(math.prod(distinct), -1)

        columns = [rows(top) for top in tops]
        ends = np.hstack(columns)
        seen = rows(marks) if marks is not None and math.prod(full(marks)) <= MOST_MARKS * len(ends) else ends[:, :0]
        at = rows(lag)[:, 0] if self.form == "general" else ends.max(axis=1)
        blocks = self.integrals(ends, seen, at, [rows(a)[:, 0] for a in shape])
        masses = np.hsplit(
            np.vstack([b.log_mass for b in blocks]), np.cumsum([c.shape[1] for c in columns[:-1]], dtype=int)
        )
        return [
            part.reshape(np.take(full(top), axes)).transpose(np.argsort(axes))
            for part, top in zip(masses, tops, strict=True)
        ]

    def _arguments(self, jump: Array, lag: Array) -> tuple[Array, Array]:
        """Callers mask what lies out of range, but the user's function must never see it."""
        lag = np.where((lag > 0) & (lag < math.inf), lag, 1.0)
        if self.form == "scaled":
            jump, lag = jump / lag, np.ones(1)
        if not (allowed := (jump > 0) & (jump <= lag)).all():
            jump = np.where(allowed, jump, lag)
        return jump, lag

    def log_density(self, jump: Array, lag: Array, *shape: Array) -> Array:
        at, top = self._arguments(jump, lag)
        (whole,) = self.log_masses([top], at, top, shape)
        log_eta = self.log_g(np.minimum(at, self.inside(top)), top, shape) - np.where(whole > -np.inf, whole, np.inf)
        return log_eta - np.log(lag) if self.form == "scaled" else log_eta

    def cdf(self, jump: Array, lag: Array, *shape: Array) -> Array:
        at, top = self._arguments(jump, lag)
        part, whole = self.log_masses([at, top], None, top, shape)
        return np.where(whole > -np.inf, np.exp(part - whole), 1.0)
