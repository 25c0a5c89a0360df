"""Test planning: how many specimens it takes to show a target."""

import math
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from numbers import Real
from typing import NamedTuple, TypedDict, Unpack

import pandas as pd

from bayes_ssr._util import validation
from bayes_ssr._util.atomic_write import PathLike
from bayes_ssr._util.validation import finite_number, proportion, whole_number
from bayes_ssr.errors import FitWarning, InputError, NotApplicableError
from bayes_ssr.methods.conjugate.method import CONJUGATE
from bayes_ssr.methods.direct.method import DIRECT
from bayes_ssr.methods.settings import Seed, checked_seed
from bayes_ssr.priors.preliz_adapter import PriorLike
from bayes_ssr.probability.given import Given
from bayes_ssr.probability.known import KnownStrength, KnownStress, reliability
from bayes_ssr.problem.inputs import Families
from bayes_ssr.simulation.scheduling import DaskClient
from bayes_ssr.simulation.simulate import simulate
from bayes_ssr.systems.system import System

_SMALLEST = 3


class _Default(str):
    """A default that can be told from the same text passed by the user."""


_DEFAULT_METHOD = _Default(CONJUGATE.name)


class Plan(NamedTuple):
    """What `sample_size` found.

    Attributes
    ----------
    n, m : int
        The numbers of strength and stress specimens; m is None if the stress is known.
    assurance, assurance_se : float
        The probability that such a test shows the target, and its Monte Carlo error.
    table : DataFrame
        The row of `simulate` for every size that was tried.
    """

    n: int
    m: int | None
    assurance: float
    assurance_se: float
    table: pd.DataFrame

    def __repr__(self) -> str:
        assurance = f"{self.assurance:.3f} ± {self.assurance_se:.3f}"
        return f"Plan(n={self.n}, m={self.m}, assurance={assurance})"


class SimulationOptions(TypedDict, total=False):
    """The arguments of `simulate` that `sample_size` passes on."""

    family: Families
    shared: bool
    system: System | str | None
    given: Given | None
    prior: Mapping[str, PriorLike] | None
    fixed: Mapping[str, float] | None
    replicates: int
    interval: str | None
    draws: int
    censor_above: float | None
    censor_share: float | None
    executor: Executor | DaskClient | None
    checkpoint: PathLike | None
    progress: bool


def sample_size(
    strength: KnownStrength,
    stress: KnownStress,
    *,
    target: float,
    confidence: float = 0.95,
    assurance: float = 0.8,
    method: str = _DEFAULT_METHOD,
    stress_ratio: float | None = 1.0,
    largest: int = 10_000,
    seed: Seed = None,
    **options: Unpack[SimulationOptions],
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
        The wanted probability that the test shows the target.
    method : str
        The method that will analyse the test. If none is given: "conjugate" where it applies,
        else "direct". The plan's table says which.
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

    def simulated(n: int, by: str) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # failures show in the plan's table
            return simulate(
                strength, stress, sizes=[(n, stress_size(n))], methods=[str(by)], seed=seed,
                level=validation.confidence("confidence", confidence), target=target, **options,
            )  # fmt: skip

    def suffices(n: int) -> bool:
        try:
            tried[n] = simulated(n, method)
        except NotApplicableError:  # raised before any replicate is run
            if method is not _DEFAULT_METHOD:
                raise
            tried[n] = simulated(n, DIRECT.name)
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
