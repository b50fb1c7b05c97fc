"""The study behind docs/vela-and-crab.md."""

from collections.abc import Callable
from functools import partial

import glitchfit

fit, compare = partial(glitchfit.fit, seed=1), partial(glitchfit.compare, seed=1)
STUDY: dict[str, Callable[[], glitchfit.Result]] = {
    "vela-compare": partial(compare, "vela", scatter=True),
    "vela-gaussian": partial(fit, "vela"),
    "vela-two-part-scatter": partial(fit, "vela", "two-part", scatter=True),
    "vela-uniform-scatter": partial(fit, "vela", "uniform", scatter=True),
    "crab-compare": partial(compare, "crab"),
    "crab-gaussian": partial(fit, "crab"),
    "crab-power-law": partial(fit, "crab", "power-law"),
    "crab-min-size": partial(compare, glitchfit.load("crab", min_size=1), sensitivity=False),
    "crab-since": partial(compare, glitchfit.load("crab", since=45000), sensitivity=False),
}

for name, model in STUDY.items():
    result = model()
    print(result, end="\n\n", flush=True)
    result.save(f"results/{name}", overwrite=True)
