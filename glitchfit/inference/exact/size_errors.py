"""How far the catalogued size errors, which are not in the likelihood, move I_c/I_s."""

from dataclasses import replace

import numpy as np

from glitchfit.inference.exact.targets import target_of
from glitchfit.inference.exact.weights import Weights
from glitchfit.inference.problem import Problem
from glitchfit.inference.target import Target
from glitchfit.records.record import Record
from glitchfit.support.arrays import Array
from glitchfit.support.errors import InputError

RECORDS, DRAWS = 40, 400
FEWEST_EFFECTIVE_DRAWS, SLIGHT = 20, 0.05
MIDDLE_HALF = np.linspace(0.25, 0.75, 51)  # smoother than a median, and as blind to far tails


def _sizes_and_errors(record: Record) -> tuple[Array, Array]:
    errors = np.nan_to_num(record.credible_size_err)
    return np.where(record.size > 0, record.size, 0.0), np.where(record.size > 0, errors, 0.0)


def summed_size_error(record: Record) -> float:
    """As a share of the sum. 1 + I_c/I_s goes as one over that sum."""
    sizes, errors = _sizes_and_errors(record)
    return float(np.linalg.norm(errors) / sizes.sum()) if errors.any() else 0.0


def first_order_shift(problem: Problem, ic_is: Array | None) -> float | None:
    """None if there are no errors, or I_c/I_s is fixed."""
    return None if ic_is is None else float(1 + np.median(ic_is)) * summed_size_error(problem.record) or None


def reweighted_shift(problem: Problem, target: Target, z: Array, rng: np.random.Generator) -> float | None:
    """The scatter of the posterior's centre over records whose sizes are redrawn within their errors.

    The sampling coordinates follow the data, so the same draws serve each record after reweighting.
    """
    sizes, errors = _sizes_and_errors(problem.record)
    if "ic_is" not in problem.free or not errors.any() or problem.process.scatters:  # its likelihood holds them
        return None
    z = z.reshape(-1, z.shape[-1])
    z = z[rng.choice(len(z), DRAWS)]
    rough = first_order_shift(problem, ic_is := target.values(z)["ic_is"])
    # Reweighting is needless for a shift so slight, too dear on a grid, and fails for a sharp posterior.
    if (rough or 0.0) < SLIGHT * ic_is.std() or not problem.process.is_exact or target.is_sharp:
        return rough
    before = target.log_weight(z)
    log_errors = np.sqrt(np.log1p((errors / np.where(sizes > 0, sizes, 1.0)) ** 2))  # log-normal keeps sizes positive
    centres = []
    for factors in np.exp(log_errors * rng.standard_normal((RECORDS, len(sizes)))):
        glitches = (
            replace(g, size=g.size and g.size * f) for g, f in zip(problem.record.glitches, factors, strict=True)
        )
        try:
            moved = target_of(replace(problem, record=replace(problem.record, glitches=tuple(glitches))))
        except InputError:
            continue
        with np.errstate(all="ignore"):
            values, after = moved.coordinates.weighted_values(z)
        if weights := Weights.of(np.where(np.isfinite(after), after - before, -np.inf), FEWEST_EFFECTIVE_DRAWS):
            middle = np.quantile(values["ic_is"], MIDDLE_HALF, weights=weights.normalised, method="inverted_cdf")
            centres.append(np.log(middle).mean())
    if len(centres) < 0.9 * RECORDS:  # the errors are too large for reweighting
        return rough
    return float(np.median(ic_is) * np.std(centres, ddof=1))
