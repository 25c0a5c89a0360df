"""The rows of a simulation's table for one size: each method, prior, loss and kind of interval."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.analysis.assessment.method import ASSESS
from bayes_ssr.analysis.decisions.losses import Loss
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.methods import registry
from bayes_ssr.methods.interval_kinds import INTERVAL_OPTIONS
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.specification import Specification

CREDIBLE, HPD, _DEFAULT = "credible", "hpd", "default"
_OTHER_SPELLINGS = {"eti": CREDIBLE, "hdi": HPD}


class Analysis(NamedTuple):
    """One fit of each replicate. `prior` is a name in `priors=`, or None if that plays no part."""

    method: Method
    settings: Settings
    prior: str | None = None


class Estimator(NamedTuple):
    """One row. `interval` is None unless the table is to name each row's."""

    analysis: Analysis
    loss: Loss | None = None
    interval: str | None = None

    @property
    def method_name(self) -> str:
        name = self.analysis.method.name
        return name if self.loss is None else f"{name}, {self.loss}"

    @property
    def name(self) -> str:
        """Its key in a checkpoint."""
        return " | ".join(filter(None, (self.method_name, self.analysis.prior, self.interval)))


def checked_priors(priors: Any, spec: Specification) -> dict[str, Specification]:
    """By each prior's name, the specification with that prior."""
    if priors is None:
        return {}
    if spec.prior_argument:
        raise InputError(
            Advice("Give ", argument("prior"), " or ", argument("priors"), ", not both.")
        )
    is_named = isinstance(priors, Mapping) and all(
        isinstance(each, Mapping | str | None) for each in priors.values()
    )
    if not (is_named and priors):
        raise InputError(
            "priors must give each prior= a name: {'flat': {}, 'expert': {'strength_rate': "
            "ssr.Gamma(2, 3)}}."
        )
    named = {str(name): spec.with_prior(each) for name, each in priors.items()}
    if "" in named or len(named) < len(priors):
        raise InputError("The names in priors must differ as text, and must not be empty.")
    return named


def estimators_for(
    methods: Sequence[Method],
    *,
    seed: int,
    draws: object,
    interval: Any,
    priors: Iterable[str],
    losses: Sequence[Loss],
) -> tuple[Estimator, ...]:
    """Each kind of interval goes to the methods that have it. The others keep their default."""
    kinds = _checked_kinds(interval)
    of_posterior = [each for each in kinds if each in (CREDIBLE, HPD)]
    if of_posterior and not any(each.is_bayesian for each in methods):
        raise InputError(
            f"The {of_posterior[0]!r} interval needs a Bayesian method among the methods."
        )
    prior_names = list(priors)
    if prior_names and not any(map(_uses_priors, methods)):
        raise InputError(Advice(argument("priors"), " needs a Bayesian method among the methods."))
    settings_by_kind = {
        kind: registry.settings_for(methods, seed=seed, draws=draws, interval=kind)
        for kind in _or_none([each for each in kinds if each not in of_posterior])
    }
    names_intervals = bool(of_posterior) or not isinstance(interval, str | None)
    found = []
    for method in methods:
        by_kind = {kind: each[method] for kind, each in settings_by_kind.items()}
        if "interval" not in method.options:
            own = _or_none((of_posterior or [CREDIBLE]) if method.is_bayesian else [])
            by_kind = dict.fromkeys(own, next(iter(by_kind.values())))
        found += [
            Estimator(
                Analysis(method, replace(settings, exact_mean=False, even_draws=False), prior),
                loss,
                (kind or _DEFAULT) if names_intervals else None,
            )
            for prior in _or_none(prior_names if _uses_priors(method) else ())
            for loss in _or_none(losses if method.is_bayesian else ())
            for kind, settings in by_kind.items()
        ]
    return tuple(found)


def _or_none[T](items: Sequence[T]) -> Sequence[T | None]:
    return items or [None]


def _uses_priors(method: Method) -> bool:
    return method.is_bayesian or method.name == ASSESS.name


def _checked_kinds(interval: Any) -> list[str]:
    if interval is None:
        return []
    is_list = isinstance(interval, Iterable) and not isinstance(interval, str)
    listed, valid = list(interval) if is_list else [interval], [*INTERVAL_OPTIONS, CREDIBLE, HPD]
    if not listed:
        raise InputError(f"interval is empty. Choose from: {', '.join(valid)}.")
    for each in listed:
        if not isinstance(each, str) or _OTHER_SPELLINGS.get(each, each) not in valid:
            raise unknown_name("interval", each, valid)
    return list(dict.fromkeys(_OTHER_SPELLINGS.get(each, each) for each in listed))
