"""The arguments that say how the parts in service differ from the specimens."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from bayes_ssr._util.advice import LABEL_BATCHES, Advice
from bayes_ssr._util.validation import finite_number, is_number
from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import BatchLabel
from bayes_ssr.problem.by_name import Names

# One for all strengths, or by a component's name, a tuple of names, or a failure mode's label.
type SizeRatio = float | Mapping[Any, float]
type Batch = BatchLabel | Mapping[Any, BatchLabel] | None


class KeyedNames(Protocol):
    """The names by which an argument may be keyed: of components, or of variables."""

    def by_variable[T](self, given: Mapping[Any, T], what: str) -> dict[str, T]:
        """From the user's argument `what`, by the names of the model's variables."""


def _checked[T](
    given: Any, what: str, names: KeyedNames, check: Callable[[object], T]
) -> T | dict[str, T]:
    if isinstance(given, Mapping):
        return names.by_variable({key: check(each) for key, each in given.items()}, what)
    return check(given)


def checked_size_ratio(given: SizeRatio, names: KeyedNames) -> float | dict[str, float]:
    return _checked(
        given, "size_ratio", names, lambda each: finite_number("size_ratio", each, positive=True)
    )


def checked_batch(given: Batch, names: KeyedNames) -> BatchLabel | dict[str, BatchLabel] | None:
    return None if given is None else _checked(given, "batch", names, _label)


def _label(given: object) -> BatchLabel:
    if not (isinstance(given, str) or is_number(given)):
        raise InputError(
            "A study's batch is the label of the one batch that its parts come from. To label "
            "each specimen, use Sample(..., batch=...)."
        )
    text = as_category(given)
    return int(text) if is_number(given) and text.removeprefix("-").isdecimal() else text


def require_tested_batch(model: Model) -> None:
    """Each batch that was named must be in a sample's labels."""
    batch, batched = model.spec.batch, model.with_batches
    if batch is None:
        return
    named = batch if isinstance(batch, Mapping) else {None: batch}
    for name, label in named.items():
        own = [each for each in batched if name in (None, each.name)]
        if not own:
            raise InputError(
                Advice(
                    f"The parts are to come from batch {label!r}, but the {name or 'strength'} "
                    "data have no batches. ",
                    LABEL_BATCHES,
                )
            )
        if not any(each.name in model.batches_in_service for each in own):
            labels = dict.fromkeys(str(x) for each in own for x in each.batch_labels)
            raise unknown_name("batch", label, labels)


def as_argument(stored: object, names: Names) -> Any:
    """A specification's size ratio or batch, as a study takes it."""
    return names.as_argument(stored) if isinstance(stored, Mapping) else stored
