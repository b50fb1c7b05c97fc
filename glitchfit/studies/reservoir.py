"""Does a pulsar remember its glitches? Each class's evidence is the mean of its members', however many they are."""

import math
from typing import Any

import numpy as np
from scipy.special import logsumexp

from glitchfit.inference.exact.mixture import normalised
from glitchfit.model.rivals import WaitLaw
from glitchfit.studies.ranking import DECISIVE, best_first, failed_checks, mixed, settled
from glitchfit.studies.referee import Heat
from glitchfit.studies.scores import Score, Scores
from glitchfit.support.workers import Failure

MEMORYLESS = WaitLaw.mechanism
ESTABLISHED, DISFAVOURED, UNDECIDED = "established", "disfavoured", "undecided"


def superseded(heat: Heat) -> set[str]:
    """Beside models with scatter, the rigid ones of that process are left out: their intervals are too tight."""
    processes = {name: problem.model.process for name, problem in heat.entrants.items()}
    scattering = {process.mechanism for process in processes.values() if process.scatters}
    return {name for name, process in processes.items() if process.mechanism in scattering and not process.scatters}


def _classes(heat: Heat, models: Scores) -> dict[str, list[Score]]:
    """Each mechanism's models, best first."""
    found, left_out = dict[str, list[Score]](), superseded(heat)
    for name, score in best_first(models).items():
        if name not in left_out:
            found.setdefault(score.problem.model.process.mechanism, []).append(score)
    return found


def _log_mean(log_values: list[float]) -> float:
    return float(logsumexp(log_values) - math.log(len(log_values)))


def _mechanisms(classes: dict[str, list[Score]]) -> dict[str, float]:
    """ln Z of each mechanism with a reservoir, best first."""
    found = {
        name: _log_mean([s.log_evidence for s in scores]) for name, scores in classes.items() if name != MEMORYLESS
    }
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def best_model(heat: Heat, models: Scores) -> str | None:
    """The best model of the most probable mechanism."""
    classes = _classes(heat, models)
    return next((classes[name][0].problem.model.name for name in _mechanisms(classes)), None)


def reservoir(heat: Heat, models: Scores, intervals: bool = True) -> dict[str, Any]:
    """There is no verdict if a model that counts has failed or not converged."""
    classes = _classes(heat, models)
    mechanisms, counted = _mechanisms(classes), [s for name, s in models.items() if name not in superseded(heat)]
    log_bayes_factor = verdict = None
    if mechanisms and MEMORYLESS in classes and not any(isinstance(score, Failure) for score in counted):
        memoryless = _log_mean([score.log_evidence for score in classes[MEMORYLESS]])
        log_bayes_factor = _log_mean(list(mechanisms.values())) - memoryless
        decided = ESTABLISHED if log_bayes_factor > 0 else DISFAVOURED
        verdict = (decided if abs(log_bayes_factor) > DECISIVE else UNDECIDED) if settled(counted) else None
    found = {"log_bayes_factor": log_bayes_factor, "verdict": verdict, "best_model": best_model(heat, models)}
    if not intervals:
        return found
    parts = {n: [(s, s.log_evidence - math.log(len(classes[n]))) for s in classes[n]] for n in mechanisms}
    everything = [part for own in parts.values() for part in own]
    shares = normalised(np.array(list(mechanisms.values()))) if mechanisms else np.zeros(0)
    best = next((classes[name][0] for name in mechanisms), None)
    return found | {
        "ic_is": mixed(everything, "ic_is"),
        "is_fraction": mixed(everything, "is_fraction"),
        "mechanisms": [
            {
                "name": name,
                "probability": float(share),
                "ic_is": mixed(parts[name], "ic_is"),
                "log_evidence": mechanisms[name],
                "best_model": classes[name][0].problem.model.name,
            }
            for name, share in zip(mechanisms, shares, strict=True)
        ],
        "unseen_share": best.posterior.unseen_share if best and not best.ruled_out else None,
        "checks": best and best.checks,
        "failed_checks": failed_checks(best),
        "prior_edges": best.posterior.edges if best else {},
    }
