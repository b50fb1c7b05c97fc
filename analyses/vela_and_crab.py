"""The study behind docs/vela-and-crab.md."""

import glitchfit

for name in ("vela", "crab"):
    record = glitchfit.load(name)
    results = {"gaussian": glitchfit.fit(record, seed=1), "compare": glitchfit.compare(record, seed=1)}
    if name == "crab":
        results["min-size"] = glitchfit.compare(glitchfit.load(name, min_size=1), sensitivity=False, seed=1)
    for label, result in results.items():
        print(result, end="\n\n", flush=True)
        result.save(f"results/{name}-{label}", overwrite=True)
