"""Every model of a contest in one file. The draws share one array, since a variable for each would take seconds."""

from typing import Any

import numpy as np

from glitchfit.inference import storage
from glitchfit.inference.problem import Problem
from glitchfit.records.record import Record
from glitchfit.studies.scores import Depth, Score, Scores
from glitchfit.support.arrays import Array
from glitchfit.support.workers import Failure


def packed(models: Scores) -> tuple[dict[str, Any], Array]:
    details, columns = dict[str, Any](), list[Array]()
    for name, score in models.items():
        if isinstance(score, Failure):
            details[name] = {"error": score.message}
            continue
        shapes = {parameter: draws.shape for parameter, draws in score.posterior.samples.items()}
        details[name] = storage.described(score.posterior) | {
            "depth": score.depth,
            "checks": score.checks,
            "shapes": shapes,
        }
        columns += [draws.ravel() for draws in score.posterior.samples.values()]
    return details, np.concatenate([np.zeros(0), *columns])


def unpacked(details: dict[str, Any], draws: Array, record: Record) -> Scores:
    models: Scores = {}
    for name, saved in details.items():
        if "error" in saved:
            models[name] = Failure(saved["error"])
            continue
        samples = {}
        for parameter, (chains, length) in saved["shapes"].items():
            samples[parameter], draws = draws[: chains * length].reshape(chains, length), draws[chains * length :]
        posterior = storage.restored(saved, Problem(record, storage.restored_model(saved)), samples)
        models[name] = Score(posterior, Depth(saved["depth"]), checks=saved["checks"])
    return models
