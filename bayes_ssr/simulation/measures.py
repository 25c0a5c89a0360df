"""From the sums over a simulation's chunks to one row of its table."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr.simulation.replicates import Experiment
from bayes_ssr.storage.checkpoint_schema import ERROR_POWERS, Tally, Total

# Each measure is a mean, given by the sum of its terms and the sum of their squares.
_MEASURES = {
    "bias": (Total.ERROR, Total.ERROR_SQUARED),
    "mse": (Total.ERROR_SQUARED, Total.ERROR_FOURTH),
    "coverage": (Total.COVERED, Total.COVERED),
    "length": (Total.LENGTH, Total.LENGTH_SQUARED),
    "bound_coverage": (Total.BOUND_COVERED, Total.BOUND_COVERED),
}


def measures(tallies: Sequence[Tally], experiment: Experiment, replicates: int) -> dict[str, Any]:
    def total(name: Total) -> float:
        return math.fsum(tally.totals.get(name, 0.0) for tally in tallies)

    count = total(Total.COUNT)
    found = {
        name: _mean_and_error(total(plain), total(squared), count)
        for name, (plain, squared) in _MEASURES.items()
    }
    if experiment.target:  # a replicate with no answer has not shown the target
        shown = total(Total.TARGET_SHOWN)
        found["assurance"] = _mean_and_error(shown, shown, replicates)
    reasons = sum((Counter(tally.reasons) for tally in tallies), Counter[str]())
    notes: list[str] = [Advice(f"{times:,}: ", why) for why, times in reasons.most_common(3)]
    for name in experiment.true_parameters:
        nothing = [0.0] * len(ERROR_POWERS)
        sums = np.sum([each.parameters.get(name, nothing) for each in tallies], axis=0)
        size, first, second, fourth = sums.tolist()
        if size != count:  # the method has no estimate of it, or an older release ran some chunks
            size = 0
        elif size and not np.isfinite(second):
            notes.append(f"some estimates of {name} are infinite or undefined")
        found[f"{name}_bias"] = _mean_and_error(first, second, size)
        found[f"{name}_mse"] = _mean_and_error(second, fourth, size)
    return {
        **{name: mean for name, (mean, _) in found.items()},
        "failed": replicates - int(count),
        **{f"{name}_se": error for name, (_, error) in found.items()},
        "replicates": replicates,
        "note": joined(notes, "; "),
    }


def _mean_and_error(plain: float, squared: float, size: float) -> tuple[float, float]:
    if not size:
        return math.nan, math.nan
    mean = float(plain) / size
    variance = abs(float(squared) / size - mean * mean)
    return mean, math.sqrt(variance / (size - 1)) if size > 1 else math.nan
