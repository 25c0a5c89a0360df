"""`Method`: all that the rest of the package knows of a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.methods.result import Result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.features import in_words
from bayes_ssr.problem.problem import Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class Method:
    """One way to estimate R. Callers ask for its traits, and never which method it is.

    Attributes
    ----------
    name : str
        What users and saved files call it.
    label : str
        What its estimate is, to follow "R is the".
    heading : str
        What a paper's table calls it, if not by its name.
    estimate : callable
        From a problem that it applies to, and settings, to a `Result`. Call it through `run`.
    supports : frozenset
        The features that it handles.
    problem_type : type
        A general method takes any `Problem`, and names only features of the model. A short cut
        takes the class for one kind of failure, and names that failure's features too.
    supports_if : mapping
        Those that it handles under a condition, each with that condition in words. A feature in
        neither is refused.
    check : callable or None
        Raises `NotApplicableError` if one of those conditions fails, or the families or priors do
        not suit it. It runs first, so it may also give a better reason for a refused feature.
    options : tuple of str
        Which of `settings.OPTIONS` it takes.
    as_reference : str
        Its name in the check of a Markov chain against its independent draws.
    is_bayesian : bool
        It uses the priors, and its result has `draws` and a `value_error`.
    is_markov_chain : bool
        Its draws are correlated, and need convergence checks.
    is_batched : bool
        It takes a problem with a `batch_size` above 1.
    is_parametric : bool
        It fits the families.
    estimates_parameters : bool
        Its parameters are its own estimates, as against none, or another method's.
    is_default : bool
        It may be chosen when the user names no method.
    default_for : frozenset
        The features with which it is chosen before a Markov chain.
    """

    name: str
    label: str
    heading: str = ""
    estimate: Callable[[Any, Settings], Result]
    supports: frozenset[Enum]
    problem_type: type[Problem] = Problem
    supports_if: Mapping[Enum, str] = field(default_factory=dict)
    check: Callable[[Any], None] | None = None
    options: tuple[str, ...] = ()
    as_reference: str = "independent draws"
    is_bayesian: bool = False
    is_markov_chain: bool = False
    is_batched: bool = False
    is_parametric: bool = True
    estimates_parameters: bool = False
    is_default: bool = False
    default_for: frozenset[Enum] = frozenset()

    @property
    def gives_independent_draws(self) -> bool:
        return self.is_bayesian and not self.is_markov_chain

    @property
    def is_general(self) -> bool:
        return self.problem_type is Problem

    def require_features(self, problem: Problem) -> None:
        """Refuse a problem that has a feature that the method has not declared."""
        features = problem.model.features if self.is_general else problem.features
        if missing := features - self.supports.union(self.supports_if):
            raise NotApplicableError(
                f"{self.name!r} does not take {in_words(missing)}. Choose another method."
            )

    def require_applicable(self, problem: Problem) -> None:
        """Raise `NotApplicableError`, with the reason, if the method cannot take the problem."""
        if not isinstance(problem, self.problem_type):
            raise NotApplicableError(
                f"{self.name!r} needs a system of components under a common stress. Use 'direct', "
                "'nuts' or 'mle'."
            )
        if self.check:
            self.check(problem)
        self.require_features(problem)

    def applies_to(self, problem: Problem) -> bool:
        try:
            self.require_applicable(problem)
        except NotApplicableError:
            return False
        return True

    def run(self, problem: Problem, settings: Settings) -> Result:
        assert self.is_batched or problem.model.batch_size == 1
        self.require_applicable(problem)
        # Methods work in logarithms, where overflow and log 0 are ordinary; results are checked.
        with np.errstate(all="ignore"):
            result = self.estimate(problem, settings)
        return replace(result, limit=np.errstate(all="ignore")(result.limit))
