"""Writing probabilities so that 0.9999997 never reads as 1."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from functools import partial
from itertools import repeat

import pandas as pd

from bayes_ssr.target import Target, beta_of

# The column that holds 1 - R for each column of R.
COMPLEMENTS = {
    "value": "failure",
    "lower": "failure_upper",
    "upper": "failure_lower",
    "lower_bound": "failure_bound",
    "truth": "",
}
# Limits are rounded outwards, so that no printed bound claims more than was computed.
_ROUNDING = {
    "lower": ROUND_FLOOR,
    "lower_bound": ROUND_FLOOR,
    "upper": ROUND_CEILING,
    "reliability_index_bound": ROUND_FLOOR,
}
# Each column of β, with the column of R that it is worked out from.
BETA_COLUMNS = {"reliability_index": "value", "reliability_index_bound": "lower_bound"}
_ESTIMATE_COLUMNS = ("estimate", "estimate_lower", "estimate_upper")
_NEAR_ONE, _MOST_EXTRA_DIGITS = 0.01, 12
_OPPOSITE = {ROUND_FLOOR: ROUND_CEILING, ROUND_CEILING: ROUND_FLOOR}


def probability(
    value: float,
    complement: float | None = None,
    rounding: str = ROUND_HALF_EVEN,
    error: float = 0.0,
    extra_digits: int = 0,
) -> str:
    """`value` with two or more digits of its distance from 0 and from 1.

    Digits that are smaller than its Monte Carlo `error` are left out, though never the first.
    """
    complement = 1 - value if complement is None else complement
    if math.isnan(value):
        return ""
    if 0 < abs(value) < 1e-3:
        return _scientific(value, known_digits(value, error, 3) + extra_digits, rounding)
    if 0 < complement < 1e-9:
        digits = known_digits(complement, error, 2) + extra_digits
        return f"1 - {_scientific(complement, digits, _OPPOSITE.get(rounding, rounding))}"
    places = 4 if complement <= 0 else max(4, 1 - math.floor(math.log10(complement)))
    if (smaller := min(value, complement)) > 0:
        zeros = -1 - math.floor(math.log10(smaller))
        places = zeros + known_digits(smaller, error, places - zeros)
    return str(
        Decimal(repr(float(value))).quantize(Decimal(10) ** -(places + extra_digits), rounding)
    )


def known_digits(value: float, error: float, most: int) -> int:
    """How many significant digits of `value` are no smaller than `error`: from 1 to `most`."""
    if not (value and error > 0):
        return most
    digits = math.floor(math.log10(abs(value))) - math.ceil(math.log10(error)) + 1
    return min(max(digits, 1), most)


def failure_bound(value: float, error: float = 0.0, extra_digits: int = 0) -> str:
    """An upper bound on 1 - R, rounded upwards."""
    digits = known_digits(value, error, 2) + extra_digits
    return f"{float(_scientific(value, digits, ROUND_CEILING)):.{digits}g}"


def rounded(value: float, digits: int, rounding: str) -> str:
    """To so many significant digits, in the direction of `rounding`."""
    return f"{float(_scientific(value, digits, rounding)):.{max(digits, 7)}g}"


def is_near_one(failure: float) -> bool:
    """Whether R is best read as a failure probability, or as β."""
    return 0 < failure < _NEAR_ONE


def beta_text(beta: float, rounding: str = ROUND_HALF_EVEN, extra_digits: int = 0) -> str:
    if not math.isfinite(beta):
        return number(beta)
    return str(Decimal(repr(float(beta))).quantize(Decimal(10) ** -(2 + extra_digits), rounding))


@dataclass(frozen=True)
class BoundText:
    """A lower bound in its three forms, each rounded to the safe side.

    Digits below the Monte Carlo `error` are left out, unless the figure would then miss a `target`
    that the bound meets.
    """

    reliability: float
    failure: float
    error: float = 0.0
    target: Target | None = None

    @property
    def of_reliability(self) -> str:
        def reaches(text: str, target: Target) -> bool:
            if text.startswith("1 - "):
                return float(text.removeprefix("1 - ")) <= target.failure
            return float(text) >= target.reliability

        write = partial(probability, self.reliability, self.failure, ROUND_FLOOR, self.error)
        return self._agreeing(write, reaches)

    @property
    def of_failure(self) -> str:
        write = partial(failure_bound, self.failure, self.error)
        # 1 - 0.9999 is a little under 0.0001 in floating point.
        return self._agreeing(write, lambda text, x: float(text) <= x.failure * (1 + 1e-9))

    @property
    def of_reliability_index(self) -> str:
        write = partial(beta_text, float(beta_of(self.reliability, self.failure)), ROUND_FLOOR)
        return self._agreeing(write, lambda text, target: float(text) >= target.beta)

    def _agreeing(self, write: Callable[[int], str], reaches: Callable[[str, Target], bool]) -> str:
        if self.target is None or not self.failure <= self.target.failure:
            return write(0)
        texts = map(write, range(_MOST_EXTRA_DIGITS))
        return next((x for x in texts if reaches(x, self.target)), write(_MOST_EXTRA_DIGITS))


def with_reliability_index(table: pd.DataFrame) -> pd.DataFrame:
    """With a column of β for the estimate of R and for its bound, where the table has those."""
    indices = {
        name: beta_of(table[of_r], table[COMPLEMENTS[of_r]])
        for name, of_r in BETA_COLUMNS.items()
        if {of_r, COMPLEMENTS[of_r]} <= set(table) and name != table.index.name
    }
    return table.assign(**indices)


def _scientific(value: float, digits: int, rounding: str) -> str:
    decimal = Context(digits, rounding).create_decimal(repr(float(value)))
    return f"{float(decimal):.{digits - 1}e}"


def number(value: object) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
    return str(value)


def with_limits(estimate: float, lower: float, upper: float) -> tuple[str, str, str]:
    """The three as text, with enough digits to tell the limits apart."""
    digits, width = 4, upper - lower
    if 0 < width < math.inf:
        size = max(abs(lower), abs(upper))
        needed = math.floor(math.log10(size)) - math.floor(math.log10(width)) + 2
        digits = min(max(digits, needed), 15)

    def text(value: float) -> str:
        return number(float(value)) if digits == 4 or math.isnan(value) else f"{value:.{digits}g}"

    return text(estimate), text(lower), text(upper)


def mean_text(mean: float, sd: float) -> str:
    """With enough digits to show a change of one sd."""
    return with_limits(mean, mean - sd, mean + sd)[0]


def _failure(value: float) -> str:
    """Near R = 1 it gets the two digits that R itself shows."""
    return f"{value:.2g}" if is_near_one(value) else number(value)


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def with_level(level: float | None, what: str) -> str:
    """Such as "95% interval". A table that a user has rebuilt may have lost its level."""
    return what if level is None else f"{percent(level)} {what}"


def _with_priors_as_laws(table: pd.DataFrame) -> pd.DataFrame:
    """A table of priors shows each one's law, up front, in place of its bare numbers."""
    plain = pd.DataFrame(table)
    if "hyperparameters" not in table.attrs or "prior" not in table:
        return plain
    rest = [
        name for name in plain if name not in ("name", "prior", *table.attrs["hyperparameters"])
    ]
    return plain[[*(["name"] if "name" in plain else []), "prior", *rest]]


def as_text(table: pd.DataFrame, escape: Callable[[str], str] = str) -> pd.DataFrame:
    """Every cell and label as text; a named index becomes the first column."""
    plain = _with_priors_as_laws(table).reset_index(drop=table.index.name is None)
    cells = {}
    if "quantity" in table.attrs:  # its value and limits are not those of R
        return plain.map(number).map(escape).rename(columns=lambda name: escape(str(name)))
    for column in plain:
        texts: Iterable[str] = map(number, plain[column].tolist())
        is_float = pd.api.types.is_float_dtype(plain[column])
        if column in COMPLEMENTS and is_float:
            complements = plain.get(COMPLEMENTS[column], 1 - plain[column])
            rounding = repeat(_ROUNDING.get(column, ROUND_HALF_EVEN))
            texts = map(probability, plain[column], complements, rounding)
        elif column in BETA_COLUMNS and is_float:
            texts = map(beta_text, plain[column], repeat(_ROUNDING.get(column, ROUND_HALF_EVEN)))
        elif column in ("failure", "next_failure") and is_float:
            texts = map(_failure, plain[column].tolist())
        elif column == "next_failure_bound" and is_float:
            texts = (failure_bound(x) if x > 0 else number(x) for x in plain[column].tolist())
        elif column == "basis" and is_float:
            texts = ("" if math.isnan(x) else rounded(x, 5, ROUND_FLOOR) for x in plain[column])
        elif column in _ESTIMATE_COLUMNS and set(_ESTIMATE_COLUMNS) <= set(plain):
            rows = map(with_limits, *(plain[each] for each in _ESTIMATE_COLUMNS))
            texts = [row[_ESTIMATE_COLUMNS.index(column)] for row in rows]
        cells[escape(str(column))] = list(map(escape, texts))
    return pd.DataFrame(cells)
