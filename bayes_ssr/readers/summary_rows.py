"""Rows that only look like specimens: means, deviations and totals under or among the data.

Such rows come in blocks. A block is left out only on two signs, such as a label that names a
statistic and a number that is that statistic of the specimens. On one sign the reader stops. A row
that has a specimen's own id needs more signs still.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers import cells, statistics
from bayes_ssr.readers.header import has_names, label
from bayes_ssr.readers.statistics import Name, Statistics, kinds_equal_to, statistics_of
from bayes_ssr.readers.table import LAST_ROWS, Table, form_of, has_digit, unit_in

# Near the foot of a table, these stop the reader even with no number to confirm them.
_SUSPECT = re.compile(r"min(imum)?|max(imum)?|count|std?|s\.?d|cov|cv|range|media")
_SUSPECT_PHRASE = re.compile(r"\b(limits?|minimum|maximum)\b|^(min|max|sd|std)\.? [^\W\d]")
_MOST_MEANS_TRIED = 12
_MOST_ROWS_FOR_FORMS = 50_000
_LONGEST_BATCH = 1_000
_SPREADS = {"sd", "cv"}


@dataclass(frozen=True)
class _Row:
    """A row whose label names a statistic, or is unlike the specimens'.

    Attributes
    ----------
    text, index, name
        The label, its column, and what it says.
    is_unique : bool
        No other row has this label.
    is_odd : bool
        In the column of ids it has something of another form, as a word among numbers.
    has_id : bool
        In that column it has a number or code of its own, like the specimens.
    """

    text: str
    index: int
    name: Name
    is_unique: bool
    is_odd: bool = False
    has_id: bool = False

    @property
    def names_a_statistic(self) -> bool:
        """Letters, and words that many rows have, do so only where they are odd."""
        if self.has_id or not self.name.kinds:
            return False
        return self.name.is_sure or self.is_odd or (self.is_unique and not self.name.is_letter)


class SummarySearch:
    """The rows of a table that may be statistics.

    `samples` are the columns of numbers, each with NaN in the rows that are not its own.
    """

    def __init__(
        self,
        table: Table,
        samples: Sequence[Array],
        *,
        value_columns: Sequence[str],
        is_unreadable: Array,
        groups: Sequence[str],
        decimal: str,
    ) -> None:
        self._table, self._samples, self._decimal = table, samples, decimal
        self._value_columns, self._is_unreadable = value_columns, is_unreadable
        self._filled = table.in_use & (is_unreadable | ~np.all(np.isnan(samples), axis=0))
        self._positions = np.flatnonzero(self._filled)
        self._first_value = min(table.indices[name] for name in value_columns)
        self._id_column = table.id_column
        self._is_numbered = False
        self.rows: dict[int, _Row] = {}
        for index in range(len(table.grid.columns)):
            self._find_names(index, groups)
        self._compare_ids()
        self._pass_over_side_tables()

    def _holds_labels(self, index: int) -> bool:
        """To the right of the data, a phrase is somebody's remark, unless the ids are there."""
        return index <= self._first_value or index == self._id_column

    def _find_names(self, index: int, groups: Sequence[str]) -> None:
        column, in_phrases = self._table.grid.columns[index], self._holds_labels(index)
        if not column.may_have_words:
            return
        start = r"(^|[^\pL\pN])" if in_phrases else "^"
        is_hit = self._filled & column.matches(rf"(?i){start}({statistics.ANY_WORD})($|[^\pL\pN])")
        texts, which = column.distinct(is_hit)
        rows = {
            at: _Row(text, index, statistics.name_in(text, in_phrases=in_phrases), times == 1)
            for at, (text, times) in enumerate(zip(texts, np.bincount(which).tolist(), strict=True))
            if label(text) not in groups and 2 * times <= max(self._positions.size, 2)
        }
        for position, at in zip(np.flatnonzero(is_hit).tolist(), which.tolist(), strict=True):
            known, new = self.rows.get(position), rows.get(at)
            if new and new.name.kinds and (known is None or new.name.is_sure > known.name.is_sure):
                self.rows[position] = new

    def _compare_ids(self) -> None:
        index = self._id_column
        if index is None or not 0 < self._positions.size <= _MOST_ROWS_FOR_FORMS:
            return
        texts, which = self._table.grid.columns[index].distinct(self._filled)
        forms, times = list(map(form_of, texts)), np.bincount(which)
        by_row = list(zip(self._positions.tolist(), which.tolist(), strict=True))
        names = {at: row.name for at, row in self.rows.items() if row.index == index}
        plain = {at for at, x in names.items() if x.is_sure or (x.is_whole and not x.is_letter)}
        tally = Counter(forms[at] for position, at in by_row if position not in plain)
        usual, count = tally.most_common(1)[0] if tally else ("", 0)
        if not count or 2 * count < tally.total():
            return
        self._is_numbered = "9" in usual
        for position, at in by_row:
            row, is_unique = self.rows.get(position), bool(times[at] == 1)
            if forms[at] != usual:
                # Beside an odd id, a common word in another column is still no label.
                is_common = row and row.index != index and not (row.is_unique or row.name.is_sure)
                if row is None or (is_common and texts[at]):
                    row = _Row(texts[at], index, Name(label(texts[at])), is_unique)
                self.rows[position] = replace(row, is_odd=True)
            elif row and self._is_numbered and is_unique:
                self.rows[position] = replace(row, has_id=True)

    def _pass_over_side_tables(self) -> None:
        """Statistics may stand beside the specimens, each with its number next to its label."""
        means = [(at, row) for at, row in self.rows.items() if row.name.kinds == {"mean"}]
        for position, row in means[:_MOST_MEANS_TRIED]:
            is_beside = row.has_id or row.index > self._first_value
            if not is_beside or row.index + 1 in self._table.indices.values():
                continue
            texts = [*self._table.cells_at(position), ""]
            shown = cells.number_in(texts[row.index + 1], self._decimal)
            if shown is not None and any(
                shown != values[position] and "mean" in kinds_equal_to(shown, statistics_of(values))
                for values in self._samples
            ):
                self.rows = {at: x for at, x in self.rows.items() if x.index != row.index}

    def is_heading(self, position: int) -> bool:
        """A block of statistics may have the header, or the units, again."""
        texts = {name: self._table.column(name)[position] for name in self._value_columns}
        return bool(self._is_unreadable[position]) and all(
            not text or unit_in(text) or has_names([text], [name]) for name, text in texts.items()
        )

    def blocks(self) -> Iterator[list[int]]:
        """Runs of such rows, with any headings over them."""
        if not self.rows:
            return
        ranks = np.searchsorted(self._positions, sorted(self.rows))
        for run in np.split(ranks, np.flatnonzero(np.diff(ranks) > 1) + 1):
            rows = (self.rows[position] for position in self._positions[run].tolist())
            if any(x.name.is_sure or x.is_unique or (x.is_odd and self._is_numbered) for x in rows):
                start = run[0]
                while start and self.is_heading(int(self._positions[start - 1])):
                    start -= 1
                yield self._positions[start : run[-1] + 1].tolist()

    @cached_property
    def _overall(self) -> list[Statistics]:
        others = [at for at, row in self.rows.items() if row.is_odd or row.names_a_statistic]
        return [statistics_of(np.delete(values, others)) for values in self._samples]

    def _shown(self, position: int, by_sample: Sequence[Statistics]) -> set[str]:
        """The statistics that the row's numbers equal, and that its label allows."""
        name, found = self.rows[position].name, set()
        for values, known in zip(self._samples, by_sample, strict=True):
            if not known:  # fewer than two specimens
                continue
            for shown in self._numbers_at(position, values):
                kinds = kinds_equal_to(shown, known)
                if name.kinds:
                    found |= kinds & name.kinds
                elif statistics.is_precise(shown, known["sd"][1]) or shown < known["min"][0]:
                    found |= kinds
        return found

    def _numbers_at(self, position: int, values: Array) -> list[float]:
        if np.isfinite(values[position]):
            return [float(values[position])]
        row = self.rows[position]
        if row.index not in self._table.indices.values():
            return []
        # The label took the value's place, so the number is in it or beside it.
        texts = [re.split("[:=]", row.text)[-1].strip(), *self._table.cells_at(position)]
        read = (cells.number_in(text, self._decimal) for text in texts)
        return [each for each in read if each is not None]

    def confirmed(self, block: Sequence[int], batch_start: int) -> dict[int, set[str]]:
        """The rows from the first statistic on, each with those that its numbers confirm.

        The rows before it are specimens that have a letter or an odd name.
        """
        for first, start in enumerate(block):
            row = self.rows[start]
            is_named = row.names_a_statistic or row.name.is_sure
            following = [self.rows[position] for position in block[first + 1 : first + 2]]
            precedes_a_spread = any(
                each.names_a_statistic and each.name.kinds & _SPREADS for each in following
            )
            may_be_the_mean = re.fullmatch(r"\D+", row.text) or (row.is_odd and precedes_a_spread)
            if not is_named and (row.has_id or not may_be_the_mean):
                continue
            above = slice(max(batch_start, start - _LONGEST_BATCH), start)
            batch = [statistics_of(values[above]) for values in self._samples]
            if is_named or "mean" in self._shown(start, batch):
                return {
                    position: self._shown(position, batch) | self._shown(position, self._overall)
                    for position in block[first:]
                }
        return {}

    def _has_mean_and_spread(self, confirmed: dict[int, set[str]]) -> bool:
        """The two numbers are signs enough, if they stand together and are not labelled as ids."""
        rows = [(self.rows[position], kinds) for position, kinds in confirmed.items()]
        for at, (mean, kinds) in enumerate(rows[:_MOST_MEANS_TRIED]):
            if "mean" not in kinds:
                continue
            may_be_id = mean.name.is_letter and not (mean.is_odd and self._is_numbered)
            for spread, its_kinds in rows[at + 1 : at + 5]:
                are_named = bool(mean.name.kinds and spread.name.kinds) and not may_be_id
                is_label = spread.names_a_statistic or not has_digit(spread.text)
                are_words = self._is_numbered and is_label
                if its_kinds & _SPREADS and (are_named or are_words):
                    return True
        return False

    def is_established(self, confirmed: dict[int, set[str]]) -> bool:
        rows = {position: self.rows[position] for position in confirmed}
        if self._has_mean_and_spread(confirmed):
            return True
        labels = {
            position: row
            for position, row in rows.items()
            if row.names_a_statistic and self._holds_labels(row.index)
        }
        for position, row in labels.items():
            if (
                row.name.is_sure
                and confirmed[position]
                and (row.name.is_whole or self._is_numbered)
            ):
                return True
        # The machine may have left some specimens out of its statistics.
        whole = [row.name for row in labels.values() if row.name.is_whole]
        kinds = {name.kinds for name in whole}
        is_at_foot = bool(rows) and max(rows) == self._positions[-1]
        is_likely = self._is_numbered or any(each & _SPREADS for each in kinds)
        return is_at_foot and is_likely and len(kinds) > 1 and any(name.is_sure for name in whole)

    def is_suspect(self, position: int, kinds: set[str]) -> bool:
        """Whether a row outside any established block is doubtful enough to stop at."""
        row, name = self.rows[position], self.rows[position].name
        if name.is_sure and (name.is_whole or row.is_unique):
            return True
        if row.is_odd and self._is_numbered and row.index == self._id_column:
            is_word = bool(name.kinds) and name.is_whole and not name.is_letter
            if is_word or (kinds if name.kinds else "mean" in kinds):
                return True
        if not row.is_unique or position < self._positions[-LAST_ROWS:][0] or not name.kinds:
            return False
        if name.is_whole:
            return bool(_SUSPECT.fullmatch(name.word))
        return bool(_SUSPECT_PHRASE.search(name.word))


def _warn_of_another_mean(
    table: Table, search: SummarySearch, confirmed: dict[int, set[str]]
) -> None:
    means = [at for at in confirmed if search.rows[at].name.kinds == {"mean"}]
    if means and not any(confirmed[at] for at in means):
        table.warnings.append(
            Advice(
                f"The mean in row {table.rows[means[0]]} of {table.name} is not that of the "
                "specimens read. If some were marked as invalid, leave them out with ",
                flag("--skip-row"),
                ".",
            )
        )


def leave_out_statistics(table: Table, search: SummarySearch) -> Array:
    """Leave out the established blocks. Record a fault for doubtful rows, and give their mask."""
    left_out, doubtful, batch_start = [], [], 0
    for block in search.blocks():
        labelled = [position for position in block if not search.is_heading(position)]
        confirmed = search.confirmed(labelled, batch_start)
        if not search.is_established(confirmed):
            doubtful += [at for at in labelled if search.is_suspect(at, confirmed.get(at, set()))]
            continue
        left_out += [at for at in block if at not in labelled and at < max(confirmed)]
        for position, kinds in confirmed.items():
            row = search.rows[position]
            is_first = position == min(confirmed)
            if kinds or (row.names_a_statistic and (row.name.is_sure or not is_first)):
                left_out.append(position)
            elif row.is_unique or row.is_odd or row.name.is_sure:
                doubtful.append(position)
        _warn_of_another_mean(table, search, confirmed)
        batch_start = block[-1] + 1
    names = dict.fromkeys(repr(search.rows[at].text[:40]) for at in left_out if at in search.rows)
    table.leave_out(sorted(left_out), f"as statistics ({abbreviated_list(list(names), 8)})")
    for index in dict.fromkeys(search.rows[position].index for position in doubtful):
        table.fault(
            [position for position in doubtful if search.rows[position].index == index],
            table.heading(index),
            lambda at: Advice(
                f"{search.rows[at].text!r:.60} marks a summary, not a specimen. Delete the "
                "row, or leave it out with ",
                flag("--skip-row"),
                f" {table.rows[at]}. If it is a specimen, rename it.",
            ),
            is_skippable=True,
        )
    is_doubtful = np.zeros(table.rows.size, bool)
    is_doubtful[doubtful] = True
    return is_doubtful
