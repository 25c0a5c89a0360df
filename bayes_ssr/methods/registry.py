"""The table of methods, and the choice among them."""

from collections.abc import Iterable, Mapping, Sequence

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.methods.conjugate.method import CONJUGATE
from bayes_ssr.methods.direct.method import DIRECT
from bayes_ssr.methods.mle.method import MLE
from bayes_ssr.methods.nonparametric.method import NONPARAMETRIC
from bayes_ssr.methods.nuts import NUTS
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import Settings, checked_seed, checked_settings
from bayes_ssr.methods.umvue.method import UMVUE
from bayes_ssr.problem.bundle import BundleProblem
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.problem import Problem

# In the order in which tables show them.
METHODS = {each.name: each for each in (NUTS, CONJUGATE, DIRECT, MLE, UMVUE, NONPARAMETRIC)}


def method_named(name: object, among: Mapping[str, Method] = METHODS) -> Method:
    if not isinstance(name, str) or name not in among:
        raise unknown_name("method", name, among)
    return among[name]


def methods_named(
    names: str | Iterable[str], among: Mapping[str, Method] = METHODS
) -> list[Method]:
    listed = [names] if isinstance(names, str) else list(names)
    if not listed:
        raise InputError(f"methods is empty. Choose from: {', '.join(among)}.")
    return list(dict.fromkeys(method_named(name, among) for name in listed))


def by_preference(methods: Iterable[Method]) -> list[Method]:
    """The default methods first, with independent draws before a Markov chain."""
    return sorted(methods, key=lambda each: (not each.is_default, each.is_markov_chain))


def default_method(problem: Problem) -> Method:
    """The preferred Bayesian method that applies; if none does, one that will give its reason."""
    bayesian = by_preference(each for each in METHODS.values() if each.is_bayesian)
    last_default = [each for each in bayesian if each.is_default][-1]
    return next((each for each in bayesian if each.applies_to(problem)), last_default)


def method_by_default(problem: Problem) -> Method:
    """For a user who names none: the `default_method`, unless another goes before its chain."""
    # With a prior on R, a chain would have to compute R at each of its steps.
    if problem.prior_on_r or isinstance(problem, LimitStateProblem | BundleProblem):
        return quickest_bayesian(problem)
    default = default_method(problem)
    before = (each for each in METHODS.values() if each.default_for & problem.features)
    return next(before, default) if default.is_markov_chain else default


def quickest_bayesian(problem: Problem) -> Method:
    """For a posterior that the user did not ask for by name: independent draws, if any apply."""
    candidates = by_preference(each for each in METHODS.values() if each.gives_independent_draws)
    applicable = (each for each in candidates if each.applies_to(problem))
    return next(applicable, None) or default_method(problem)


def settings_for(
    methods: Sequence[Method], *, seed: object, draws: object, **options: object
) -> dict[Method, Settings]:
    """Checked settings with one seed. Each option goes to the methods that take it."""
    for option, value in options.items():
        if value is not None and not any(option in each.options for each in methods):
            takers = (repr(name) for name, each in METHODS.items() if option in each.options)
            raise InputError(
                Advice(
                    argument(option),
                    f" is an option of {' and '.join(takers)}, not of {methods[0].name!r}.",
                )
            )
    seed, settings = checked_seed(seed), {}
    for method in methods:
        taken = {option: value for option, value in options.items() if option in method.options}
        settings[method] = checked_settings(seed=seed, draws=draws, **taken)
    return settings
