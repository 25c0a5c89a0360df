"""Test planning: how many specimens it takes to show a target."""

import math
import warnings
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from bayes_ssr._util import validation
from bayes_ssr._util.validation import finite_number, proportion, whole_number
from bayes_ssr.errors import FitWarning, InputError
from bayes_ssr.methods.registry import checked_seed
from bayes_ssr.probability.known import reliability
from bayes_ssr.simulation.simulate import simulate

_SMALLEST = 3


class Plan(NamedTuple):
    """A sample size, the assurance that it gives, and every size that was simulated."""

    n: int
    m: int | None
    assurance: float
    assurance_se: float
    table: pd.DataFrame

    def __repr__(self) -> str:
        assurance = f"{self.assurance:.3f} ± {self.assurance_se:.3f}"
        return f"Plan(n={self.n}, m={self.m}, assurance={assurance})"


def sample_size(
    strength: Any,
    stress: Any,
    *,
    target: float,
    confidence: float = 0.95,
    assurance: float = 0.8,
    method: str = "conjugate",
    stress_ratio: float | None = 1.0,
    largest: int = 10_000,
    seed: int | None = None,
    **options: Any,
) -> Plan:
    """The smallest sample whose lower bound for R reaches `target` often enough.

    The search doubles, then bisects, on simulated assurance, so the answer carries that Monte
    Carlo error. A replicate whose fit fails counts as not showing the target.

    Parameters
    ----------
    strength, stress : distribution
        The laws that you expect.
    target : float
        The R to be shown.
    confidence : float
        Of the one-sided lower bound.
    assurance : float
        The wanted chance that the test shows the target.
    method : str
        The method that will analyse the test.
    stress_ratio : float or None
        Stress measurements for each strength specimen; None if the stress law is known. A fixed
        stress is always known.
    largest : int
        The largest sample to try.
    seed : int, optional
        Repeats the result.
    **options
        For `simulate`: `family`, `system`, `given`, `replicates`, `censor_above` and so on.
    """
    target, assurance = proportion("target", target), proportion("assurance", assurance)
    largest, seed = whole_number("largest", largest, least=_SMALLEST), checked_seed(seed)
    if isinstance(stress, Real):
        stress_ratio = None
    elif stress_ratio is not None:
        stress_ratio = finite_number("stress_ratio", stress_ratio, positive=True)
    truth = reliability(strength, stress, options.get("system"), options.get("given"))
    if truth <= target:
        raise InputError(f"Under these laws R is {truth:.9g}, so no sample can show {target}.")
    tried: dict[int, pd.DataFrame] = {}

    def stress_size(n: int) -> int | None:
        return None if stress_ratio is None else max(2, math.ceil(stress_ratio * n))

    def suffices(n: int) -> bool:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # failures show in the plan's table
            tried[n] = simulate(
                strength, stress, sizes=[(n, stress_size(n))], methods=[method], seed=seed,
                level=validation.confidence("confidence", confidence), target=target, **options,
            )  # fmt: skip
        return bool(tried[n]["assurance"].item() >= assurance)

    too_few, enough = _SMALLEST - 1, min(8, largest)
    while not suffices(enough):
        if enough == largest:
            raise InputError(
                f"Even {largest:,} specimens give an assurance of only "
                f"{tried[largest]['assurance'].item():.2f}. Lower the target, or raise largest=."
            )
        too_few, enough = enough, min(2 * enough, largest)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
    table = pd.concat([tried[n] for n in sorted(tried)], ignore_index=True)
    found = tried[enough].iloc[0]
    return Plan(
        enough, stress_size(enough), float(found["assurance"]), float(found["assurance_se"]), table
    )
