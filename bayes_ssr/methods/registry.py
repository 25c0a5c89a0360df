"""The table of methods, and the one way to run any of them."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from bayes_ssr._util.validation import proportion, whole_number
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.methods import nuts, umvue
from bayes_ssr.methods.conjugate import method as conjugate
from bayes_ssr.methods.mle import method as mle
from bayes_ssr.methods.nonparametric import method as nonparametric
from bayes_ssr.methods.result import Result, Settings
from bayes_ssr.problem.problem import Problem


class Method(Protocol):
    def check(self, problem: Problem) -> None:
        """Raise NotApplicableError, with the reason, if the method cannot take the problem."""

    def estimate(self, problem: Problem, settings: Settings) -> Result: ...


METHODS: dict[str, Method] = {
    "nuts": nuts,
    "conjugate": conjugate,
    "mle": mle,
    "umvue": umvue,
    "nonparametric": nonparametric,
}
BAYESIAN = ("nuts", "conjugate")
OPTIONS = {
    "chains": BAYESIAN,
    "tune": ("nuts",),
    "target_accept": ("nuts",),
    "interval": ("mle", "umvue"),
}


def checked_method(method: object) -> str:
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("method", method, METHODS)
    return method


def checked_methods(methods: Any) -> list[str]:
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise InputError(f"methods is empty. Choose from: {', '.join(METHODS)}.")
    return list(dict.fromkeys(map(checked_method, names)))


def bayesian_method(problem: Problem) -> str:
    """The quicker of the two Bayesian methods that applies."""
    try:
        conjugate.check(problem)
    except NotApplicableError:
        return "nuts"
    return "conjugate"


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


def make_settings(method: str, *, seed: object, draws: object, **options: Any) -> Settings:
    """Checked settings. Options that are None keep their defaults."""
    stated = {name: value for name, value in options.items() if value is not None}
    for name, value in stated.items():
        if method not in OPTIONS[name]:
            takers = " and ".join(map(repr, OPTIONS[name]))
            raise InputError(f"{name}= is an option of {takers}, not of {method!r}.")
        if name in ("chains", "tune"):
            stated[name] = whole_number(name, value)
        elif name == "target_accept":
            stated[name] = proportion(name, value)
        elif value not in mle.INTERVALS:
            raise unknown_name("interval", value, mle.INTERVALS)
    settings = Settings(checked_seed(seed), **stated)
    return replace(settings, draws=whole_number("draws", draws, least=4 * settings.chains))


def settings_for_each(
    names: Sequence[str], *, seed: object, draws: object, **options: Any
) -> dict[str, Settings]:
    """Settings for several methods with one seed. Each option goes to the methods that take it."""
    seed = checked_seed(seed)
    for option, value in options.items():
        if not set(names) & set(OPTIONS[option]):
            make_settings(names[0], seed=seed, draws=draws, **{option: value})  # says who takes it
    return {
        name: make_settings(
            name, seed=seed, draws=draws, **{o: v for o, v in options.items() if name in OPTIONS[o]}
        )
        for name in names
    }


def run(method: str, problem: Problem, settings: Settings) -> Result:
    METHODS[method].check(problem)
    # The cores work in logarithms, where overflow and log 0 are ordinary; results are checked.
    with np.errstate(all="ignore"):
        result = METHODS[method].estimate(problem, settings)
    return replace(result, limit=np.errstate(all="ignore")(result.limit))
