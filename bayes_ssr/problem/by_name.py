"""Arguments that may go by a component or a failure mode, as the model's variables have them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayes_ssr._util.advice import Advice, Wording, argument
from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.failure.common_stress.failure import CommonStress
from bayes_ssr.model.variables import Variable
from bayes_ssr.systems.system import by_component


@dataclass(frozen=True)
class Names:
    """Of a system's components, and of the failure modes among the model's `variables`."""

    failure: CommonStress
    variables: tuple[Variable, ...]

    @cached_property
    def _label_of(self) -> dict[str, str]:
        return {each.name: each.mode.label for each in self.variables if each.mode}

    def by_variable[T](self, given: Mapping[Any, T], what: str) -> dict[str, T]:
        """From the user's argument `what`. A mode's label stands for that mode in every sample."""
        of_modes = {as_category(key): x for key, x in given.items() if self._is_a_mode(key, what)}
        rest = {key: x for key, x in given.items() if as_category(key) not in of_modes}
        found = {name: of_modes[x] for name, x in self._label_of.items() if x in of_modes}
        of_components = by_component(self.failure.system, rest, what)
        for variable, components in self.failure.components_of.items():
            value, *others = {of_components.get(each) for each in components}
            if others:
                raise InputError(
                    Advice(
                        f"The components {', '.join(map(repr, components))} have one sample, so "
                        f"they must have one {what}. Name them together, or give each a sample of "
                        "its own",
                        Wording("", " (--separate)"),
                        ".",
                    )
                )
            if value is not None:
                found[variable] = value
        return found

    def _is_a_mode(self, key: object, what: str) -> bool:
        labels, components = set(self._label_of.values()), self.failure.system.components
        if not labels or isinstance(key, tuple):
            return False
        if as_category(key) not in labels:
            if key not in components:
                known = [*sorted(labels), *map(str, components)]
                raise unknown_name(f"mode or component in {what}:", key, known)
            return False
        if key in components and len(components) > 1:
            raise InputError(
                Advice(
                    "In ", argument(what), f", {key!r} is both a mode and a component. Rename one."
                )
            )
        return True

    def as_argument[T](self, by_variable: Mapping[str, T]) -> dict[Any, T]:
        """The inverse of `by_variable`."""
        found: dict[Any, T] = {}
        for name, value in by_variable.items():
            keys = self.failure.components_of.get(name) or [self._label_of[name]]
            found |= dict.fromkeys(keys, value)
        return found
