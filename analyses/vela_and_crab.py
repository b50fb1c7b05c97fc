"""The study behind docs/vela-and-crab.md."""

from collections.abc import Callable
from functools import partial

import glitchfit

fit, compare = partial(glitchfit.fit, seed=1), partial(glitchfit.compare, seed=1)
STUDY: dict[str, Callable[[], glitchfit.Result]] = {
    "vela-compare": partial(compare, "vela"),
    "vela-gaussian": partial(fit, "vela"),
    "vela-two-part-scatter": partial(fit, "vela", "two-part", scatter=True),
    "vela-uniform-scatter": partial(fit, "vela", "uniform", scatter=True),
    "crab-compare": partial(compare, "crab"),
    "crab-gaussian": partial(fit, "crab", "gaussian"),
    "crab-power-law": partial(fit, "crab", "power-law"),
}

for name, model in STUDY.items():
    result = model()
    print(result, end="\n\n", flush=True)
    result.save(f"results/{name}", overwrite=True)
