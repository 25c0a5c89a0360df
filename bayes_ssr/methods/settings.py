"""What a method takes besides the problem."""

import secrets
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_ssr._util import limits
from bayes_ssr._util.advice import Advice, Wording
from bayes_ssr._util.validation import proportion, whole_number
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.methods.interval_kinds import INTERVAL_OPTIONS, IntervalKind

type Seed = int | np.integer[Any] | np.random.Generator | None

DEFAULT_DRAWS = 4_000
_TIES = ("failure", "half")


@dataclass(frozen=True)
class Settings:
    """How to run a method. Each reads the fields that concern it.

    Attributes
    ----------
    seed, draws, chains, tune, target_accept
        As for `Study.estimate`.
    interval : IntervalKind or None
        None leaves the choice to the method.
    ties : {"failure", "half"}
        What a tie between a system's strength and a stress counts as.
    exact_mean : bool
        False if the mean of the draws will do for a posterior mean, as in a simulation.
    even_draws : bool
        Spread the draws evenly, with the same points for every row of the batch. Otherwise they are
        independent, as the replicates of a simulation need.
    is_trial : bool
        Whether the fit is one of many that an assessment makes for R alone. It then draws no batch
        effects that R does without, and shares `drawn_blocks` with the others. Neither is saved.
    drawn_blocks : dict
        The costly draws that the latest trials made. Copies of these settings hold the same one.
    """

    seed: int
    draws: int = DEFAULT_DRAWS
    chains: int = 4
    tune: int = 500
    target_accept: float = 0.9
    interval: IntervalKind | None = None
    exact_mean: bool = True
    even_draws: bool = False
    ties: str = "failure"
    is_trial: bool = False
    drawn_blocks: dict[Hashable, Any] = field(default_factory=dict, compare=False, repr=False)


def _checked_interval(name: str, value: Any) -> IntervalKind:
    if not isinstance(value, str):
        raise InputError(f"{name} must be one name, such as 'wald', not {value!r}.")
    if value in ("hpd", "hdi"):
        raise InputError(
            Advice(
                "The highest-density interval is that of a Bayesian estimate: use ",
                Wording("its .interval(kind='hdi')", "--hdi"),
                ".",
            )
        )
    if value not in INTERVAL_OPTIONS:
        raise unknown_name(name, value, INTERVAL_OPTIONS)
    return INTERVAL_OPTIONS[value]


def _checked_ties(name: str, value: Any) -> str:
    if not isinstance(value, str) or value not in _TIES:
        raise unknown_name(f"rule for {name}:", value, _TIES)
    return value


# The settings that only some methods take, each with its check of a user's value.
OPTIONS: dict[str, Callable[[str, object], Any]] = {
    "chains": partial(whole_number, most=limits.CHAINS),
    "tune": whole_number,
    "target_accept": proportion,
    "interval": _checked_interval,
    "ties": _checked_ties,
}


def checked_seed(seed: object) -> int:
    """The seed to use and record: the user's, or a fresh one."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31))
    number = whole_number("seed", seed, least=0)
    if number >= 2**63:
        raise InputError(f"seed must be below 2**63, not {seed!r}.")
    return number


def checked_settings(*, seed: object, draws: object, **options: object) -> Settings:
    """Settings from a user's values. Options that are None keep their defaults."""
    stated = {name: OPTIONS[name](name, each) for name, each in options.items() if each is not None}
    settings = Settings(checked_seed(seed), even_draws=True, **stated)
    limits.check("tune × chains", settings.tune * settings.chains, limits.DRAWS)
    count = whole_number("draws", draws, least=4 * settings.chains, most=limits.DRAWS)
    return replace(settings, draws=count)
