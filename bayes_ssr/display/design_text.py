"""Margins and survival signatures, as sentences and tables."""

from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import NamedTuple

import pandas as pd

from bayes_ssr.analysis.decisions.strength_factor import StrengthFactor
from bayes_ssr.display.numbers import rounded
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System

_ASSESS_AGAIN = "Assess it at that value too, to see which assumptions it then needs."


class Margin(NamedTuple):
    """A strength factor in words. `factor` is None if the `text` says why there is none.

    A limit state has a `solution` instead: the value of one of its numbers, by its name.
    """

    factor: StrengthFactor | None
    text: str
    solution: dict[str, float] | None = None


def solution_of(name: str, search: Callable[[], float]) -> Margin:
    """For one of a limit state's numbers, or for the life, which is a whole number."""
    try:
        value = search()
    except (InputError, FitError) as error:
        return Margin(None, message_of(error))
    if isinstance(value, int):
        text = f"The bound reaches the target for a life of up to {value:,} loads or periods."
    else:
        text = f"The bound just reaches the target at {name} = {value:.4g}."
    return Margin(None, f"{text} {_ASSESS_AGAIN}", {name: value})


def margin_of(search: Callable[[], StrengthFactor], components: Sequence[Name] = ()) -> Margin:
    """`components` are those that the factor is on, if not all."""
    try:
        factor = search()
    except (InputError, FitError) as error:
        return Margin(None, message_of(error))
    subject = (
        f"the strength of {', '.join(map(str, components))}" if components else "the strengths"
    )
    if not factor:
        return Margin(factor, f"The target is reached whatever {subject}.")
    verb, needed = "must" if factor > 1 else "could", rounded(factor, 4, ROUND_CEILING)
    text = f"To just reach the target, {subject} {verb} be multiplied by {needed}."
    if factor.stress_factor is not None:
        allowed = f"{rounded(factor.stress_factor, 4, ROUND_FLOOR)} times the stress"
        if factor.allowable_load is not None:
            allowed += f", which is a load of {rounded(factor.allowable_load, 4, ROUND_FLOOR)}"
        text += f" As they are, they allow {allowed}."
    return Margin(factor, text)


def signature_table(system: System, types: Sequence[Sequence[Name]]) -> pd.DataFrame:
    """A column for each type's number of working components, and the chance of holding as text."""
    signature = system.survival_signature(types)
    headings = [f"working of {', '.join(map(str, names))}" for names in types]
    table = pd.DataFrame(list(signature), columns=headings)
    return table.assign(holds=list(map(str, signature.values())))
