"""The study behind docs/vela-and-crab.md: each pulsar fitted with the Gaussian η, then every model ranked."""

import glitchfit

for name in ("vela", "crab"):
    record = glitchfit.load(name)
    for label, result in (("gaussian", glitchfit.fit(record, seed=1)), ("compare", glitchfit.compare(record, seed=1))):
        print(result, end="\n\n")
        result.save(f"results/{name}-{label}", overwrite=True)
