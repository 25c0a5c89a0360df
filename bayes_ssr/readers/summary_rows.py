"""Rows that only look like specimens: means, deviations and totals under or among the data.

Such rows come in blocks. A block is left out only on two signs, such as a label that names a
statistic and a number that is that statistic of the specimens. On one sign the reader stops.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.readers import cells
from bayes_ssr.readers.header import label
from bayes_ssr.readers.table import Table, unit_in

# For each statistic: the words that can mean nothing else, and those that can.
_WORDS = {
    "mean": (
        r"mean|average|avg|mittelwert|moyenne|promedio|média|gemiddelde|x̄|x-? ?bar|平均值?|平均値",
        r"ave?|aver|media|mittel|mw|moy|[xmμ]",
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
    "count": (None, r"count|number|anzahl|no|n"),
    "other": (
        None,
        r"limits?|[ul][sc]l|s\.?e\.?m?|standard error|[ab][- ]basis|fractile|percentile|quantile|"
        r"characteristic|cpk?|weibull|skew(ness)?|kurtosis|confidence|statisti\w+",
    ),
}
_SURE = {kind: re.compile(sure) for kind, (sure, _) in _WORDS.items() if sure}
_LIKELY = {kind: re.compile(likely) for kind, (_, likely) in _WORDS.items()}
_ANY_WORD = "|".join(word for pair in _WORDS.values() for word in pair if word)
# Near the foot of a table, these stop the reader even with no number to confirm them.
_SUSPECT = re.compile(r"min(imum)?|max(imum)?|count|std?|s\.?d|cov|cv|range|media")
_SUSPECT_PHRASE = re.compile(r"\b(limits?|minimum|maximum)\b|^(min|max|sd|std)\.? [^\W\d]")
_FOOT_ROWS = 12
_MOST_ROWS_FOR_SHAPES = 50_000
_LONGEST_BATCH = 1_000


@dataclass(frozen=True)
class _Label:
    """What one row is called.

    Attributes
    ----------
    index : int
        Its column.
    kind : str or None
        The statistic that it names.
    is_sure : bool
        The word can mean nothing else.
    is_whole : bool
        The word is the whole label, and not part of a phrase.
    is_lone : bool
        No other row has this label.
    """

    text: str
    index: int
    kind: str | None = None
    is_sure: bool = False
    is_whole: bool = True
    is_lone: bool = True

    @property
    def word(self) -> str:
        return _bare(self.text)

    @property
    def is_letter(self) -> bool:
        return len(self.word) == 1


def _bare(text: str) -> str:
    """Without a unit, a value or a final mark: "Mean (MPa):" and "mean = 409" are "mean"."""
    return re.sub(r"\s*([(\[].*[)\]]|values?|%|[:=][\d\s.,]*)?[\s.:=]*$", "", label(text[:60]))


def _named(text: str, index: int, *, in_phrases: bool, is_lone: bool) -> _Label | None:
    word = _bare(text)
    for is_sure, patterns in ((True, _SURE), (False, _LIKELY)):
        for kind, pattern in patterns.items():
            if pattern.fullmatch(word):
                return _Label(text, index, kind, is_sure, True, is_lone)
    if not in_phrases:
        return None
    for is_sure, patterns in ((True, _SURE), (False, _LIKELY)):
        for kind, pattern in patterns.items():
            found = re.finditer(rf"(?<![^\W_])(?:{pattern.pattern})(?![^\W_])", word)
            if any(each.group()[1:] for each in found):
                return _Label(text, index, kind, is_sure, False, is_lone)
    return None


def _statistics(values: Array) -> dict[str, list[float]]:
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


def _rounds_to(exact: float, shown: float, kind: str) -> bool:
    """The specimens were rounded too, which moves a spread more than a mean."""
    if kind == "count":
        return exact == shown
    last_digit = 10.0 ** min(int(Decimal(f"{shown:.15g}").as_tuple().exponent), 0)
    relative = 1e-2 if kind in ("sd", "variance", "cv", "other") else 1e-4
    return bool(abs(exact - shown) <= 0.51 * last_digit + relative * abs(exact))


class _Search:
    """`samples` are the columns of numbers, each with NaN in the rows that are not its own."""

    def __init__(self, table: Table, samples: Sequence[Array], filled: Array, decimal: str) -> None:
        self._table, self._samples, self._decimal = table, samples, decimal
        self.positions = np.flatnonzero(filled)
        self._filled = filled
        self._first_wanted = min(table.indices.values())
        self.labels: dict[int, _Label] = {}
        self.odd: set[int] = set()
        self.is_numbered = False

    def find_labels(self, groups: Sequence[str], first_value: int) -> None:
        """Row labels stand left of the data. To the right, a phrase is somebody's remark."""
        for index, column in enumerate(self._table.grid.columns):
            if not column.may_have_words:
                continue
            is_left = index <= first_value
            before, after = (
                (r"(^|[^\pL\pN])", r"($|[^\pL\pN])") if is_left else ("^", r"\s*($|\PL|val)")
            )
            is_hit = self._filled & column.matches(f"(?i){before}({_ANY_WORD}){after}")
            texts, which = column.distinct(is_hit)
            times = np.bincount(which, minlength=len(texts))
            named = [
                None
                if label(text) in groups or 2 * count > max(self.positions.size, 2)
                else _named(text, index, in_phrases=is_left, is_lone=count == 1)
                for text, count in zip(texts, times.tolist(), strict=True)
            ]
            for position, at in zip(np.flatnonzero(is_hit).tolist(), which.tolist(), strict=True):
                known, new = self.labels.get(position), named[at]
                if new and (known is None or new.is_sure > known.is_sure):
                    self.labels[position] = new

    def find_odd_labels(self) -> None:
        """Rows whose first cell is unlike the specimens', as a word among numbers is."""
        columns = self._table.grid.columns[: self._first_wanted]
        index = next((i for i, each in enumerate(columns) if not each.is_empty.all()), None)
        if index is None or self.positions.size > _MOST_ROWS_FOR_SHAPES:
            return
        texts, which = columns[index].distinct(self._filled)
        forms = np.array(list(map(_form, texts)), dtype=object)[which].tolist()
        by_row = list(zip(self.positions.tolist(), forms, which.tolist(), strict=True))
        words = {position for position, each in self.labels.items() if not each.is_letter}
        tally = Counter(form for position, form, _ in by_row if position not in words)
        usual, count = tally.most_common(1)[0] if tally else ("", 0)
        if not count or 2 * count < tally.total():
            return
        self.is_numbered, times = "9" in usual, np.bincount(which)
        for position, form, at in by_row:
            if form and form != usual and not ("9" in form and tally[form] > 1):
                self.odd.add(position)
                self.labels.setdefault(position, _Label(texts[at], index, is_lone=times[at] == 1))

    def blocks(self, is_heading: Callable[[int], bool]) -> Iterator[list[int]]:
        """Runs of labelled rows, with any headings over them, that could start a search."""
        ranks = np.searchsorted(self.positions, sorted(self.labels))
        for run in np.split(ranks, np.flatnonzero(np.diff(ranks) > 1) + 1) if ranks.size else ():
            block = self.positions[run].tolist()
            if any(self._stands_out(position) for position in block):
                start = run[0]
                while start and is_heading(int(self.positions[start - 1])):
                    start -= 1
                yield self.positions[start : run[-1] + 1].tolist()

    def _stands_out(self, position: int) -> bool:
        named = self.labels[position]
        return named.is_sure or named.is_lone or (self.is_numbered and position in self.odd)

    @cached_property
    def _overall(self) -> list[dict[str, list[float]]]:
        others = [at for at in self.labels if at in self.odd or self.names_a_statistic(at)]
        return [_statistics(np.delete(values, others)) for values in self._samples]

    def _of_batch(self, start: int, end: int) -> list[dict[str, list[float]]]:
        above = slice(max(start, end - _LONGEST_BATCH), end)
        return [_statistics(values[above]) for values in self._samples]

    def _shown(self, position: int, by_sample: Sequence[dict[str, list[float]]]) -> set[str]:
        """The statistics that the row's label allows, and that its numbers equal."""
        named = self.labels[position]
        allowed = {named.kind} if named.kind else set(_WORDS)
        if named.is_letter:  # such as σ, for a sum or a deviation
            allowed = {kind for kind, each in _LIKELY.items() if each.fullmatch(named.word)}
        return {
            kind
            for values, statistics in zip(self._samples, by_sample, strict=True)
            for shown in self._numbers_at(position, values)
            for kind, exact in statistics.items()
            if kind in allowed and any(_rounds_to(each, shown, kind) for each in exact)
        }

    def confirmed(self, rows: Sequence[int], batch_start: int) -> dict[int, set[str]]:
        """The rows from the first statistic on, each with those that it shows.

        The rows before it are specimens that have a letter or an odd name.
        """
        for first, start in enumerate(rows):
            batch = self._of_batch(batch_start, start)
            if self.names_a_statistic(start) or "mean" in self._shown(start, batch):
                return {
                    position: self._shown(position, batch) | self._shown(position, self._overall)
                    for position in rows[first:]
                }
        return {}

    def _numbers_at(self, position: int, values: Array) -> list[float]:
        if np.isfinite(values[position]):
            return [float(values[position])]
        named = self.labels[position]
        if named.index not in self._table.indices.values():
            return []
        # The label took the value's place, so the number is in it or beside it.
        texts = [re.split("[:=]", named.text)[-1].strip(), *self._table.cells_at(position)]
        read = (cells.number_in(text, self._decimal) for text in texts)
        return [each for each in read if each is not None]

    def names_a_statistic(self, position: int) -> bool:
        """A letter does so only where the specimens do not have letters."""
        named = self.labels[position]
        return bool(named.kind) and (not named.is_letter or position in self.odd)

    def is_established(self, confirmed: dict[int, set[str]]) -> bool:
        labels = [self.labels[position] for position in confirmed]
        first_value = max(self._table.indices.values())
        left = [each for each in labels if each.kind and each.index <= first_value]
        if len({x.kind for x in left}) > 1 and any(x.is_sure and x.is_whole for x in left):
            return True
        agreeing = [position for position, kinds in confirmed.items() if kinds]
        with_mean = [position for position in agreeing if "mean" in confirmed[position]]
        has_another = any(confirmed[position] - {"mean", "median"} for position in agreeing)
        has_a_name = left or any(each.is_sure for each in labels)
        if with_mean and has_another and len(agreeing) >= (2 if has_a_name else 3):
            return True
        for position in agreeing:
            named = self.labels[position]
            is_among_numbers = self.is_numbered and position in self.odd
            if named in left and (named.is_sure or (is_among_numbers and not named.is_letter)):
                return True
        return False

    def is_suspect(self, position: int, kinds: set[str]) -> bool:
        """Whether a row outside any established block is doubtful enough to stop at."""
        named = self.labels[position]
        if named.is_sure and (named.is_whole or named.is_lone):
            return True
        if position in self.odd and kinds and (named.kind or "mean" in kinds):
            return self.is_numbered or not named.is_letter
        is_at_foot = named.is_lone and position >= self.positions[-_FOOT_ROWS:][0]
        if named.is_whole:
            return is_at_foot and bool(_SUSPECT.fullmatch(named.word))
        return is_at_foot and bool(_SUSPECT_PHRASE.search(named.word))


def _form(text: str) -> str:
    """Its pattern: "A12" is "a9", "12" is "9" and "Mean" is "w"."""
    form = re.sub(r"[^\W\d_]+", lambda word: "w" if word.group()[1:] else "a", text[:60])
    return re.sub(r"\d+", "9", form)


def leave_out_statistics(
    table: Table,
    samples: Sequence[Array],
    *,
    value_columns: Sequence[str],
    is_unreadable: Array,
    groups: Sequence[str],
    decimal: str,
) -> Array:
    """Leave out the established blocks. Record a fault for doubtful rows, and give their mask."""
    filled = table.in_use & (is_unreadable | ~np.all(np.isnan(samples), axis=0))
    search = _Search(table, samples, filled, decimal)
    search.find_labels(groups, min(table.indices[name] for name in value_columns))
    search.find_odd_labels()

    def is_heading(position: int) -> bool:
        texts = {name: table.column(name)[position] for name in value_columns}
        return bool(is_unreadable[position]) and all(
            not text or unit_in(text) or label(text) == label(table.heading(table.indices[name]))
            for name, text in texts.items()
        )

    left_out, doubtful, batch_start = [], [], 0
    for block in search.blocks(is_heading):
        headings = list(itertools.takewhile(is_heading, block))
        rows = [position for position in block[len(headings) :] if not is_heading(position)]
        confirmed = search.confirmed(rows, batch_start)
        rows = list(confirmed)
        if search.is_established(confirmed):
            known = [at for at in rows if confirmed[at] or search.names_a_statistic(at)]
            left_out += headings + known
            doubtful += [position for position in rows if position not in known]
            batch_start = block[-1] + 1
        else:
            doubtful += [at for at in rows if search.is_suspect(at, confirmed[at])]
    names = dict.fromkeys(
        repr(search.labels[at].text[:40]) for at in left_out if at in search.labels
    )
    table.leave_out(left_out, f"as statistics ({abbreviated_list(list(names), 8)})")
    for index in dict.fromkeys(search.labels[position].index for position in doubtful):
        table.fault(
            [position for position in doubtful if search.labels[position].index == index],
            table.heading(index),
            lambda at: (
                f"{search.labels[at].text!r:.60} marks a summary, not a specimen. Delete the row, "
                f"or leave it out with --skip-row {table.rows[at]}. If it is a specimen, rename it."
            ),
            is_skippable=True,
        )
    is_doubtful = np.zeros(table.rows.size, bool)
    is_doubtful[doubtful] = True
    return is_doubtful
