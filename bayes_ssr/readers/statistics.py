"""The statistics that labs add to a table: the words for them, and their values."""

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers.header import label

# For each statistic: the words that can mean nothing else, and those that can.
_WORDS = {
    "mean": (
        r"mean|average|avg|mittelwert|moyenne|promedio|média|gemiddelde|x̄|x-? ?bar|平均[值値]?",
        r"ave|aver|media|mittel|moy|[xmμ]",
    ),
    "median": (r"median", r"médiane|mediana"),
    "sum": (r"(grand |sub-? ?)?totals?|sums?|summe|somme|suma|gesamt|totale", r"σ"),
    "sd": (
        r"std?\.? ?dev(iation)?|standard deviation|standardabweichung|écart[- ]type|"
        r"标准差|標準偏差",
        r"s\.? ?d|std?|sigma|stabw|dev(iation)?|[sσ]",
    ),
    "variance": (r"variance", r"var"),
    "cv": (
        r"coeff?(icient|\.)? (of )?var(iation)?|variationskoeffizient",
        r"c\.?o?\.?v|rsd|[vν]",
    ),
    "min": (None, r"min(imum)?|lowest"),
    "max": (None, r"max(imum)?|highest"),
    "range": (None, r"range|spread|r"),
    "count": (None, r"count|anzahl|(no\.?|number) of \w+|n"),
    "other": (
        None,
        r"limits?|[ul][sc]l|nominal|target|required|requirement|"
        r"s\.?e\.?m?|standard error|[ab][- ]basis|fractile|"
        r"percentile|quantile|quartile|q[13]|\d+ ?%|\d ?(σ|sigma)|ci|confidence|characteristic|"
        r"cpk?|weibull|skew(ness)?|kurtosis|statisti\w+",
    ),
}
ANY_WORD = "|".join(word for pair in _WORDS.values() for word in pair if word)
_SURE = {kind: re.compile(sure) for kind, (sure, _) in _WORDS.items() if sure}
_LIKELY = {kind: re.compile(likely) for kind, (_, likely) in _WORDS.items()}
_ENDING = re.compile(r"\s*([(\[].*[)\]]|values?|(?<=\D\D)%|[:=][\d\s.,]*)?[\s.:=]*$")
_SPREADS = ("sd", "variance", "cv", "other")

type Statistics = dict[str, list[float]]


class Name(NamedTuple):
    """What a row's label says.

    Attributes
    ----------
    word : str
        The label without a unit, a value or a final mark.
    kinds : frozenset of str
        The statistics that it may name, as σ names a sum or a deviation. Empty if none.
    is_sure : bool
        The word can mean nothing else.
    is_whole : bool
        The word is the whole label, and not part of a phrase.
    """

    word: str
    kinds: frozenset[str] = frozenset()
    is_sure: bool = False
    is_whole: bool = True

    @property
    def is_letter(self) -> bool:
        return len(self.word) == 1


def name_in(text: str, *, in_phrases: bool) -> Name:
    word = _ENDING.sub("", label(text[:60]))
    for is_sure, patterns in ((True, _SURE), (False, _LIKELY)):
        if kinds := {kind for kind, pattern in patterns.items() if pattern.fullmatch(word)}:
            return Name(word, frozenset(kinds), is_sure)
    if not in_phrases:
        return Name(word)
    for is_sure, patterns in ((True, _SURE), (False, _LIKELY)):
        if kinds := {kind for kind, pattern in patterns.items() if _has_word(word, pattern)}:
            return Name(word, frozenset(kinds), is_sure, is_whole=False)
    return Name(word)


def _has_word(phrase: str, pattern: re.Pattern[str]) -> bool:
    found = re.finditer(rf"(?<![^\W_])(?:{pattern.pattern})(?![^\W_])", phrase)
    return any(len(each.group()) > 1 for each in found)


def statistics_of(values: Array) -> Statistics:
    """Each statistic, in every way that it is commonly defined."""
    values = values[np.isfinite(values)]
    if values.size < 2:
        return {}
    mean, spreads = values.mean(), np.array([values.std(), values.std(ddof=1)])
    ratios = spreads / abs(mean) if mean else spreads[:0]
    return {
        "mean": [mean],
        "median": [np.median(values)],
        "sum": [values.sum()],
        "sd": list(spreads),
        "variance": list(spreads**2),
        "cv": [*ratios, *(100 * ratios)],
        "min": [values.min()],
        "max": [values.max()],
        "range": [np.ptp(values)],
        "count": [values.size],
        "other": [spreads[1] / np.sqrt(values.size)],
    }


def kinds_equal_to(shown: float, statistics: Statistics) -> set[str]:
    """The statistics that round to `shown`. Rounded specimens move a spread more than a mean."""

    def rounds_to(exact: float, kind: str) -> bool:
        if kind == "count":
            return exact == shown
        relative = 1e-2 if kind in _SPREADS else 1e-4
        return bool(abs(exact - shown) <= 0.51 * last_digit(shown) + relative * abs(exact))

    return {kind for kind, each in statistics.items() if any(rounds_to(x, kind) for x in each)}


def last_digit(shown: float) -> float:
    return float(10.0 ** min(int(Decimal(f"{shown:.15g}").as_tuple().exponent), 0))


def is_precise(shown: float, sd: float) -> bool:
    """Whether it has digits enough that a specimen would seldom equal the mean by chance."""
    return 5 * last_digit(shown) < sd
