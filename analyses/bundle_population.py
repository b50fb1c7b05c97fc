"""Writes catalogues/population.json, the population that is the prior of short records.

python analyses/bundle_population.py CATALOGUE PSRCAT SPANS

SPANS says when Jodrell Bank timed each pulsar, quiet ones included. catalogues/README.md says where each comes from.
"""

import json
import sys

import glitchfit
from glitchfit.studies.population.prior import BUNDLED_FILE

DRAWS = 1000
LEFT_OUT = ("warnings", "command", "references", "star", "units")


def write(result: glitchfit.Result) -> None:
    summary = {key: value for key, value in result.summary().items() if key not in LEFT_OUT}
    if not summary["converged"]:
        sys.exit("the fit did not converge")
    members = [row for row in summary["pulsars"] if not row["error"]]
    summary["fitted_to"] = (
        f"{len(members)} pulsars that Jodrell Bank timed, with {sum(r['n_glitches'] for r in members)} large glitches"
    )
    summary["pulsars"], summary["spans"]["coverage"]["faults"] = [], {}
    draws = {name: [float(f"{x:.4g}") for x in result.samples[name][:DRAWS]] for name in summary["priors"]}  # type: ignore[attr-defined]
    BUNDLED_FILE.write_text(json.dumps({"summary": summary, "draws": draws}, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    catalogue, psrcat, spans = sys.argv[1:]
    write(glitchfit.population(catalogue, psrcat=psrcat, spans=spans, min_glitches=0))
