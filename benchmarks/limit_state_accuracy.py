"""The error in 1 - R for known laws, beside OpenTURNS's FORM and its subset sampling.

Subset sampling gets as many points as take our time. Its error is the median over some seeds.
"""

import numpy as np
import pandas as pd

import bayes_ssr as ssr
from benchmarks import limit_state_peer as peer
from benchmarks.limit_state_problems import PROBLEMS, KnownProblem
from benchmarks.timing import seconds

_PILOT_SIZE, _SEEDS = 2_000, 9
_METHODS = ["bayes_ssr", "FORM", "subset sampling"]


def measured(problem: KnownProblem) -> dict[str, float]:
    ours = seconds(lambda: ssr.failure_probability(problem.limit_state), 3)
    function = peer.function_of(problem.g, list(problem.laws))
    event = peer.event_of(function, list(map(peer.marginal, problem.laws.values())))
    size = int(_PILOT_SIZE * ours / seconds(lambda: peer.by_subsets(event, _PILOT_SIZE, 0), 3))
    found = [
        [ssr.failure_probability(problem.limit_state)],
        [peer.by_form_with_two_solvers(event)],
        [peer.by_subsets(event, size, seed) for seed in range(1, _SEEDS + 1)],
    ]
    errors = [100 * np.median(np.abs(np.divide(each, problem.failure) - 1)) for each in found]
    sizes = {"variables": len(problem.laws), "1 - R": problem.failure, "seconds": ours}
    return sizes | dict(zip(_METHODS, errors, strict=True))


def main() -> None:
    table = pd.DataFrame.from_dict({name: measured(x) for name, x in PROBLEMS.items()}, "index")
    print(table.to_string(float_format="{:.3g}".format), "\n")
    within = {f"within {each}%": (table[_METHODS] <= each).sum() for each in (2, 5, 10)}
    print(pd.DataFrame(within).to_string())


if __name__ == "__main__":
    main()
