"""Test planning: how many specimens it takes to show a target."""

import math
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from numbers import Real
from typing import NamedTuple, TypedDict, Unpack

import numpy as np
import pandas as pd

from bayes_ssr._util import validation
from bayes_ssr._util.advice import Advice, argument
from bayes_ssr._util.atomic_write import PathLike
from bayes_ssr._util.progress import working
from bayes_ssr._util.validation import DefaultText, finite_number, proportion, whole_number
from bayes_ssr.analysis.assessment.method import ASSESS
from bayes_ssr.data.schemes.scheme import Scheme, procedure_of
from bayes_ssr.errors import FitWarning, InputError, NotApplicableError, warn
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.known import (
    KnownStrength,
    KnownStress,
    each_component,
)
from bayes_ssr.failure.common_stress.loads import ONE_LOAD
from bayes_ssr.failure.known_laws import failure_probability, laws_of
from bayes_ssr.failure.limit_state.statement import LimitState
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import as_family
from bayes_ssr.families.copula import Copula, CopulaLike
from bayes_ssr.families.laws import FamilyLaw, Law
from bayes_ssr.families.scipy_laws import as_law
from bayes_ssr.methods.conjugate.method import CONJUGATE
from bayes_ssr.methods.direct.method import DIRECT
from bayes_ssr.methods.settings import Seed, checked_seed
from bayes_ssr.model.specification import SIDES, PriorArgument, R
from bayes_ssr.numerics.roots import least_value
from bayes_ssr.problem.design import make_design
from bayes_ssr.problem.family_arguments import UNSTATED_FAMILY, Families, StudyFamilies
from bayes_ssr.simulation.designed import needs_whole_samples
from bayes_ssr.simulation.limit_state import sampled_names
from bayes_ssr.simulation.scheduling import DaskClient
from bayes_ssr.simulation.simulate import simulate
from bayes_ssr.systems.system import System, as_system
from bayes_ssr.target import TargetLike, as_target

_SMALLEST, _FIRST_TRIED = 3, 8
_DEFAULT_METHOD = DefaultText(CONJUGATE.name)


class Plan(NamedTuple):
    """What `sample_size` found.

    Attributes
    ----------
    n, m : int
        The numbers of strength and stress specimens; m is None if the stress is known. For a
        limit state they are those of each resistance, or 0 if none is sampled, and of each load.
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

    @property
    def family(self) -> str:
        """The family that the test is analysed with, or "strength's / stress's" if they differ."""
        return str(self.table.attrs["family"])

    def __repr__(self) -> str:
        assurance = f"{self.assurance:.3f} ± {self.assurance_se:.3f}"
        return f"Plan(n={self.n}, m={self.m}, assurance={assurance}, family={self.family!r})"


class SimulationOptions(TypedDict, total=False):
    """The arguments of `simulate` that `sample_size` passes on."""

    family: StudyFamilies
    known: Sequence[str]
    shared: bool
    system: System | str | None
    given: Given | None
    prior: PriorArgument
    fixed: Mapping[str, float] | None
    loads: float
    robust: bool
    replicates: int
    interval: str | None
    draws: int
    censor_above: float | None
    censor_share: float | None
    scheme: Scheme | None
    stress_scheme: Scheme | None
    copula: Copula | None
    fitted_copula: CopulaLike | None
    executor: Executor | DaskClient | None
    checkpoint: PathLike | None
    progress: bool


@working("Trying sample sizes")
def sample_size(
    strength: KnownStrength | LimitState,
    stress: KnownStress | None = None,
    *,
    target: TargetLike,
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
        The laws that you expect. A `LimitState` of those laws stands for both: n is then for each
        resistance, and m for each load.
    target : float or Target
        The R to be shown.
    confidence : float
        Of the one-sided lower bound.
    assurance : float
        The wanted probability that the test shows the target.
    method : str
        The method that will analyse the test. If none is given: "conjugate" where it applies,
        else "direct". The plan's table says which. "assess" plans for the bound of `Study.assess`.
        It is the default with ``robust=True``.
    stress_ratio : float or None
        Stress measurements for each strength specimen; None if the stress law is known. A fixed
        stress is always known.
    largest : int
        The largest sample to try.
    seed : int, optional
        Repeats the result.
    **options
        For `simulate`: `family`, `system`, `given`, `scheme`, `replicates` and so on. By default
        `family` is that of each law. With ``family=None``, "assess" tries the usual ones.
    """
    target, assurance = as_target(target), proportion("assurance", assurance)
    if options.get("robust") and method is _DEFAULT_METHOD:
        method = ASSESS.name
    largest, seed = whole_number("largest", largest, least=_SMALLEST), checked_seed(seed)
    if isinstance(strength, Real):
        raise InputError(
            "sample_size counts specimens, so the strength must be a distribution. For loads "
            "against a fixed strength, use simulate, with target= and several sizes."
        )
    if options.get("priors") is not None or not isinstance(options.get("interval"), str | None):
        raise InputError("sample_size plans for one prior and one kind of interval at a time.")
    if isinstance(stress, Real):
        stress_ratio = None
    elif stress_ratio is not None:
        stress_ratio = finite_number("stress_ratio", stress_ratio, positive=True)
    for name in ("scheme", "stress_scheme"):
        if (scheme := options.get(name)) and needs_whole_samples(procedure_of(scheme, name)):
            raise NotApplicableError(
                f"sample_size does not take {scheme}. Use simulate, with target= and several sizes."
            )
    system, given, loads = (
        options.get("system"),
        options.get("given"),
        options.get("loads", ONE_LOAD),
    )
    failure = failure_probability(
        strength, stress, system, given, loads=loads, copula=options.get("copula")
    )
    if failure >= target.failure:
        raise InputError(
            f"Under these laws R is {1 - failure:.9g} (1 - R is {failure:.3g}), so no sample can "
            f"show {target}."
        )
    if "family" not in options and isinstance(strength, LimitState):
        options["family"] = _families_by_variable(strength, options.get("known", ()))
    elif "family" not in options:
        assert not isinstance(strength, LimitState)
        options["family"] = _own_families(
            strength, None if stress_ratio is None else stress, options
        )
    least_n, least_m = (
        _least_size(options.get(name), name) for name in ("scheme", "stress_scheme")
    )
    smallest = max(_SMALLEST, least_n)
    if largest < smallest:
        raise InputError(f"The scheme needs {smallest:,} specimens or more. Raise largest=.")
    tried: dict[int, pd.DataFrame] = {}

    def stress_size(n: int) -> int | None:
        return None if stress_ratio is None else max(2, least_m, math.ceil(stress_ratio * n))

    def simulated(n: int, by: str) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # failures show in the plan's table
            return simulate(
                strength, stress, sizes=[(n, stress_size(n))], methods=[str(by)], seed=seed,
                level=validation.confidence("confidence", confidence), target=target, **options,
            )  # fmt: skip

    def shortfall(size: float) -> float:
        n = int(size)
        if n < smallest:
            return assurance
        try:
            tried[n] = simulated(n, method)
        except NotApplicableError:  # raised before any replicate is run
            if method is not _DEFAULT_METHOD:
                raise
            tried[n] = simulated(n, DIRECT.name)
        return float(assurance - tried[n]["assurance"].item())

    first = min(max(_FIRST_TRIED, smallest), largest)
    least = least_value(
        shortfall, first, first, lowest=smallest - 1, highest=largest, tolerance=None
    )
    if least is None:
        raise InputError(
            f"Even {largest:,} specimens give an assurance of only "
            f"{tried[largest]['assurance'].item():.2f}. Lower the target, or raise largest=."
        )
    enough = int(least)
    table = pd.concat([tried[n] for n in sorted(tried)], ignore_index=True)
    table.attrs["family"] = _family_text(options["family"], method, stress_ratio is not None)
    found = tried[enough].iloc[0]
    n, m = (None if pd.isna(found[each]) else int(found[each]) for each in ("n", "m"))
    return Plan(n or 0, m, float(found["assurance"]), float(found["assurance_se"]), table)


def _least_size(scheme: object, what: str) -> int:
    if scheme is None:
        return 1
    procedure = procedure_of(scheme, what)
    if procedure.size is not None:
        raise InputError(
            f"{what} lists its removals or ranks, which fixes its size at {procedure.size}. State "
            "it for any size, as in Scheme.progressive(share=0.4) or Scheme.ranked_set(3)."
        )
    return procedure.least_size


def _own_families(
    strength: KnownStrength, stress: KnownStress | None, options: SimulationOptions
) -> Families:
    """The true laws' families, or Weibull where those will not do. `stress` is None if known."""
    laws = each_component(strength, as_system(options.get("system")), as_law)
    own = [
        _common_family(laws),
        _common_family(laws if stress is None else [as_law(stress, "stress")]),
    ]
    is_usable = all(own) and not (options.get("shared") and own[0] is not own[1])
    if is_usable and _names_only_their_parameters(own, options):
        return own
    if options.get("shared") or options.get("prior") or options.get("fixed"):
        own = [None, None]
    _warn_of_weibull()
    return own


def _families_by_variable(
    limit_state: LimitState, known: Sequence[str]
) -> dict[str, Family | None]:
    laws = laws_of(limit_state)
    own = {name: _common_family([laws[name]]) for name in sampled_names(limit_state, known)}
    if not all(own.values()):
        _warn_of_weibull()
    return own


def _warn_of_weibull() -> None:
    warn(
        Advice(
            "The plan fits the Weibull family where a law's own cannot be used, so it may be far "
            "off. State the family that will analyse the test with ",
            argument("family"),
            ".",
        ),
        FitWarning,
    )


def _common_family(laws: Sequence[Law]) -> Family | None:
    """None unless one family has all these laws. Pareto's minimum may or may not be known."""
    families = {law.member.family if isinstance(law, FamilyLaw) else None for law in laws}
    family = families.pop() if len(families) == 1 else None
    if family is None or (family.threshold and not family.without_threshold):
        return None
    is_shifted = any(np.isfinite(law.support()[0]) and np.any(law.loc) for law in laws)
    return None if is_shifted else family


def _names_only_their_parameters(
    families: Sequence[Family | None], options: SimulationOptions
) -> bool:
    """False if `prior=` or `fixed=` is written for another family."""
    known = {name for each in families if each for name in (*each.parameters, each.theta)}
    prior = options.get("prior")
    stated = [*(prior if isinstance(prior, Mapping) else {}), *(options.get("fixed") or {})]
    return all(name == R or name.rpartition("_")[2] in known for name in stated)


def _family_text(family: StudyFamilies, method: str, has_stress_sample: bool) -> str:
    if isinstance(family, Mapping):
        unstated = "the usual candidates" if method == ASSESS.name else UNSTATED_FAMILY
        return " / ".join(as_family(x).name if x else unstated for x in family.values())
    design = make_design(
        family=family, shared=False, system=None, given=None, prior=None, fixed=None
    )
    names = [
        "the usual candidates"
        if method == ASSESS.name and side in design.spec.unstated_parts
        else design.spec.family_of(side).name
        for side in (SIDES if has_stress_sample else SIDES[:1])
    ]
    return " / ".join(dict.fromkeys(names))
