"""The most work that one call may ask for. docs/limits.md lists these."""

from collections.abc import Iterable
from itertools import islice

from bayes_ssr.errors import InputError

DRAWS = 10_000_000  # also of resamples, and of tuning steps over all chains
CHAINS = 1_000
REPLICATES = 10_000_000
REPLICATES_IN_ALL = 100_000_000
SIZES = 10_000
SIMULATED_SPECIMENS = 10_000_000
PRIORS = 100_000
LIKELIHOOD_PARAMETERS = 500  # in the search for r* or a profile limit
TERMS = 50  # of a formula
MODES = 20  # of one sample
FORMULA_LENGTH = 10_000  # characters, of a limit state's
FORMULA_DEPTH = 50  # brackets, signs and powers inside one another
LIMIT_STATE_VARIABLES = 200
LIMIT_STATE_MODES = 100
AGEING_PERIODS = 1_000_000  # of a limit state that has t
GRID_POINTS = 1_000_000
SIGNATURE_ENTRIES = 1_000_000
SPECIMENS = 2**53 - 1  # floating point counts exactly up to here


def check(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"{what} is {count:,}, over the limit of {most:,}.")


def listed[T](what: str, items: Iterable[T], most: int) -> list[T]:
    """`items` as a list, without running an endless iterator to its end."""
    found = list(islice(items, most + 1))
    if len(found) > most:
        raise InputError(f"There are more {what} than the limit of {most:,}.")
    return found
