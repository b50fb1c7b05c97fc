"""From scores to a ranking, a verdict on the lag, and averages over the models."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from glitchfit.inference.exact.mixture import normalised
from glitchfit.model.rivals import SIZE_LAWS, WAIT_LAWS, Law, rivals
from glitchfit.parallel import Failure

AVERAGED = ("alpha", "ic_is", "is_fraction")
SLICES = 400
TIE = 2.0
"""Evidences closer than this many combined errors are tied."""
DECISIVE = 3.0
"""A verdict on the lag needs a larger |ln B|."""
Score: TypeAlias = dict[str, Any]
"""One entrant's evidence, in plain JSON types so that a survey can keep it."""
Scores: TypeAlias = dict[str, Score | Failure]
Row: TypeAlias = dict[str, Any]
Intervals: TypeAlias = dict[str, dict[str, float]]


def law_key(law: type[Law]) -> str:
    return f"{law.kind}:{law.name}"


def _with_rivals(scores: Mapping[str, Score | Failure]) -> Scores:
    """The lag models, and each pair of laws in place of the laws themselves."""
    law_keys = {law_key(law) for law in (*WAIT_LAWS.values(), *SIZE_LAWS.values())}
    found = {name: score for name, score in scores.items() if name not in law_keys}
    for name, pair in rivals().items() if scores else ():
        waits, sizes = (scores[law_key(law)] for law in pair)
        if isinstance(waits, Failure) or isinstance(sizes, Failure):
            found[name] = waits if isinstance(waits, Failure) else sizes
            continue
        found[name] = {
            "log_evidence": waits["log_evidence"] + sizes["log_evidence"],
            "log_evidence_err": math.hypot(waits["log_evidence_err"], sizes["log_evidence_err"]),
            "converged": waits["converged"] and sizes["converged"],
        }
    return found


def ranked(scores: Mapping[str, Score | Failure]) -> list[Row]:
    """Best first, with equal prior odds. Models that failed come last, with their error."""
    models, baselines = _with_rivals(scores), rivals()
    good = [(name, score) for name, score in models.items() if not isinstance(score, Failure)]
    good.sort(key=lambda item: (-item[1]["log_evidence"], item[0]))
    log_evidences = np.array([found["log_evidence"] for _, found in good])
    rows = []
    for (name, found), probability in zip(good, normalised(log_evidences) if good else [], strict=True):
        rows.append(
            {"name": name, "baseline": name in baselines}
            | {key: value for key, value in found.items() if key != "slices"}
            | {"log_bayes_factor": found["log_evidence"] - float(log_evidences[0]), "probability": float(probability)}
            | {"tied_with": [other for other, rival in good if other != name and _tied(found, rival)], "error": None}
        )
    blank: Row = dict.fromkeys(("log_evidence", "log_evidence_err", "log_bayes_factor", "probability"))
    return rows + [
        {
            "name": name,
            "baseline": name in baselines,
            **blank,
            "converged": False,
            "tied_with": [],
            "error": found.message,
        }
        for name, found in models.items()
        if isinstance(found, Failure)
    ]


def _tied(first: Score, second: Score) -> bool:
    error = math.hypot(first["log_evidence_err"], second["log_evidence_err"])
    return abs(first["log_evidence"] - second["log_evidence"]) <= TIE * error


def best_of(rows: Sequence[Row], baseline: bool) -> Row | None:
    return next((row for row in rows if row["baseline"] == baseline and not row["error"]), None)


def verdict(rows: Sequence[Row]) -> dict[str, Any]:
    """The best lag model against the best rival. An incomplete contest gives no verdict."""
    lag, rival = best_of(rows, baseline=False), best_of(rows, baseline=True)
    whole = lag and rival and not any(row["error"] for row in rows)
    log_bayes_factor = lag["log_evidence"] - rival["log_evidence"] if lag and rival and whole else None
    converged, winner = bool(rows) and all(row["converged"] for row in rows), None
    if converged and log_bayes_factor is not None:
        winner = "lag" if log_bayes_factor > DECISIVE else "rival" if log_bayes_factor < -DECISIVE else "tie"
    checks = lag.get("checks", {}) if lag else {}
    return {
        "best_stress_model": lag and lag["name"],
        "best_rival": rival and rival["name"],
        "stress_log_bayes_factor": log_bayes_factor,
        "verdict": winner,
        "failed_checks": [name for name, check in checks.items() if check["passed"] is False],
        "converged": converged,
    }


def _mixed(scores: list[Score], name: str) -> dict[str, float] | None:
    if not (having := [score for score in scores if name in score["slices"]]):
        return None
    weights = np.repeat(normalised(np.array([score["log_evidence"] for score in having])), SLICES)
    slices = np.concatenate([score["slices"][name] for score in having])
    values = np.quantile(slices, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    return dict(zip(("q05", "median", "q95"), map(float, values), strict=True))


def averages(scores: Mapping[str, Score | Failure]) -> dict[str, Any]:
    """The lag models' posteriors, mixed by evidence. α differs in meaning between rates, and is mixed within one."""
    lagged = [score for score in scores.values() if not isinstance(score, Failure) and "slices" in score]
    lagged.sort(key=lambda score: -score["log_evidence"])
    by_rate = {
        rate: found
        for rate in dict.fromkeys(score["rate"] for score in lagged)
        if (found := _mixed([score for score in lagged if score["rate"] == rate], "alpha"))
    }
    rate = next(iter(by_rate), None)
    mixed = {name: by_rate.get(rate) if name == "alpha" else _mixed(lagged, name) for name in AVERAGED}
    return {"averaged": {n: found for n, found in mixed.items() if found}, "alpha_rate": rate, "alpha_by_rate": by_rate}
