"""Text whose cells are separated by spaces.

A row with a word for each heading is read in order. In any other, spaces cannot show which cell is
empty, so the words must stand under their headings, or the row is refused.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_ssr.data.units import is_unit
from bayes_ssr.readers.formats.delimited import TOP_CHARACTERS
from bayes_ssr.readers.formats.grid import HEADER_ROWS, Column, Grid, Reading, Row, text_grid

_LINE_END = re.compile(r"\r\n?|\n")
_WORD = re.compile(r'"[^"]*"(?![^ \t])|[^ \t]+')
_WORD_AND_BRACKET = r'"[^"]*"(?![^ \t])|[^ \t]+(?: [(\[][^()\[\]]*[)\]](?![^ \t]))?'
_PHRASE = r'"[^"]*"(?![^ \t])|[^ \t]+(?: [^ \t]+)*'
_COMMENT_MARK = re.compile(r"[ \t]*(?:#+|%+|//)(?!\d)")
_NUMBER = re.compile(r"[<>]?[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?\+?")
_ONLY_NUMBERS = r"^[ \t]*(-?[0-9][0-9.,]*([eE][-+]?[0-9]+)?([ \t]+|$))+$"
_TIME = re.compile(r"\d\d?:\d\d(:[\d.]+)?")
_TIME_HEADING = re.compile(r"time|hour|hh|hr|utc|gmt|zeit|heure|hora|dur|^t$|^\d", re.IGNORECASE)
_SAMPLE_ROWS = 100


class _Word(NamedTuple):
    text: str
    start: int
    end: int


def _words(line: str, pattern: re.Pattern[str] = _WORD) -> list[_Word]:
    return [_Word(_unquoted(each.group()), *each.span()) for each in pattern.finditer(line)]


def _unquoted(word: str) -> str:
    return word[1:-1] if len(word) > 1 and word[0] == word[-1] == '"' else word


def _without_mark(line: str) -> str:
    mark = _COMMENT_MARK.match(line)
    return " " * mark.end() + line[mark.end() :] if mark else line


def _has_numbers(words: Sequence[_Word]) -> bool:
    return any(_NUMBER.match(word.text) for word in words)


def _is_comment(line: str) -> bool:
    """In "#A7  400.4" the mark is part of a specimen's id."""
    mark = _COMMENT_MARK.match(line)
    return mark is not None and (line[mark.end() :][:1].isspace() or not _has_numbers(_words(line)))


@dataclass(frozen=True)
class _Layout:
    """`spans` is each column's extent if the file is aligned, and None if it is not."""

    width: int
    spans: Sequence[_Word] | None
    fills_from_left: bool

    def cells(self, line: str) -> Row | None:
        """None if there is no telling which word belongs to which column."""
        if _is_comment(line):
            words = _words(_without_mark(line))
            if len(words) == self.width and any(is_unit(w.text.strip("()[]")) for w in words):
                return None if _has_numbers(words) else [word.text for word in words]
            return [f"# {_without_mark(line).strip()}"]
        words = _words(line)
        if self.spans and "\t" not in line and (placed := _by_position(words, self.spans)):
            return placed
        texts = [word.text for word in words]
        if len(texts) > self.width:
            texts = _joined(texts, self.width)
        if len(texts) == self.width:
            return texts
        if not _has_numbers(words):
            return [line.strip()]
        is_plain = line.rstrip() == " ".join(line.split())
        return texts if self.fills_from_left and is_plain and len(texts) < self.width else None


def _by_position(words: Sequence[_Word], spans: Sequence[_Word]) -> Row | None:
    cells, previous_column, previous_end = [""] * len(spans), -1, -2
    for word in words:
        under = [
            i for i, span in enumerate(spans) if span.start < word.end and word.start < span.end
        ]
        is_number = bool(_NUMBER.fullmatch(word.text))
        is_joined = word.start == previous_end + 1
        if not under and is_joined and not is_number:  # a remark or a unit runs on
            under = [previous_column]
        if len(under) != 1:
            return None
        column = under[0]
        if cells[column] and (not is_joined or (is_number and _NUMBER.fullmatch(cells[column]))):
            return None
        cells[column] = f"{cells[column]} {word.text}".lstrip()
        previous_column, previous_end = column, word.end
    return cells


def _joined(texts: Row, width: int) -> Row:
    """Each unit with its number, each time with its date, and a label's words together."""
    cells: Row = []
    for text in texts:
        is_unit_of_last = cells and is_unit(text) and _NUMBER.fullmatch(cells[-1])
        if is_unit_of_last or (cells and _TIME.fullmatch(text)):
            cells[-1] += f" {text}"
        else:
            cells.append(text)
    label = cells[: max(len(cells) - width + 1, 1)]
    if any(_NUMBER.fullmatch(each) for each in label):
        return cells
    return [" ".join(label), *cells[len(label) :]]


def _layout(headings: list[_Word], lines: Sequence[str], is_stated: bool) -> _Layout | None:
    """How the `lines` fit under the headings, or None if they do not."""
    data = [line for line in lines if not _is_comment(line) and _has_numbers(_words(line))]
    rows, width = [_words(line) for line in data[:_SAMPLE_ROWS]], len(headings)
    placed = [_by_position(row, headings) for row in rows]
    has_gaps = any("  " in line for line in data) and not any("\t" in line for line in data)
    if has_gaps and 2 * sum(each is not None for each in placed) > len(rows):
        spans = list(headings)
        for row, cells in zip(rows, placed, strict=True):
            if cells and all(cells) and len(row) == width:
                spans = [
                    span._replace(start=min(span.start, word.start), end=max(span.end, word.end))
                    for span, word in zip(spans, row, strict=True)
                ]
        return _Layout(width, spans, fills_from_left=False)
    for word, heading in zip(rows[0] if rows else (), headings, strict=False):
        is_time = _TIME.fullmatch(word.text) and word is not rows[0][0]
        if is_time and len(rows[0]) == width and not _TIME_HEADING.search(heading.text):
            return None  # it belongs with its date, so the counts agree only by chance
    counts = [
        len(_joined([w.text for w in row], width)) if len(row) > width else len(row) for row in rows
    ]
    if width in counts and (counts[0] == width or 2 * counts.count(width) > len(counts)):
        return _Layout(width, None, fills_from_left=is_stated)
    return None


def _possible_headings(line: str, names: Sequence[str]) -> Iterator[list[_Word]]:
    """Headings separated by two spaces or more; then by one, except inside the wanted names."""
    phrases = [rf"{re.escape(name.strip())}(?![^ \t])" for name in names if " " in name.strip()]
    patterns = [_PHRASE, "|".join([*phrases, _WORD_AND_BRACKET])]
    for pattern in patterns:
        for text in dict.fromkeys([_without_mark(line), line]):  # "#" may head a column of numbers
            yield _words(text, re.compile(pattern, re.IGNORECASE))


def _grid(text: str, layout: _Layout, above: int, width: int) -> Grid:
    """Rows of nothing but a number for each column are cut all at once, and others one by one."""
    with_one_line_end = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    lines = pc.split_pattern(pa.array([with_one_line_end]), "\n").flatten()[above:]
    words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    is_plain = np.asarray(pc.list_value_length(words)) == width
    is_plain &= np.asarray(pc.match_substring_regex(lines, _ONLY_NUMBERS))
    positions, rows, problems = np.flatnonzero(~is_plain), [], {}
    for at, line in enumerate(lines.take(positions).to_pylist()):
        cells = layout.cells(line)
        rows.append([line.strip()] if cells is None else cells)
        if cells is None:
            problems[at] = (
                f"does not line up with the {width} columns: {line.strip()!r:.80}. Write NA in "
                "each empty cell, and put quotes around text that has spaces."
            )
    others, plain = text_grid(rows, width, problems), words.filter(is_plain)
    order = np.argsort(np.concatenate([np.flatnonzero(is_plain), positions]), kind="stable")
    columns = [
        Column(pa.concat_arrays([pc.list_element(plain, index), column.text]).take(order))
        for index, column in enumerate(others.columns)
    ]
    by_position = {int(positions[at]): problem for at, problem in others.problems.items()}
    return Grid(columns, np.full(order.size, width), by_position)


def _reading(text: str, top: list[Row], layout: _Layout) -> Reading:
    return Reading(top, partial(_grid, text, layout), " ")


def with_header(
    text: str, names: Sequence[str], is_header: Callable[[Row], bool], *, is_stated: bool
) -> Reading | None:
    """The reading whose header has the names. `is_stated` if the user gave a space as delimiter."""
    lines = _LINE_END.split(text[:TOP_CHARACTERS])[: HEADER_ROWS + _SAMPLE_ROWS]
    found: tuple[int, Row, _Layout] | None = None
    for at, line in enumerate(lines[:HEADER_ROWS]):
        # A title may have the names too, so the last header above the data is the one taken.
        if found and not _is_comment(line) and _has_numbers(_words(line)):
            break
        if not is_stated and re.search(r"[;|]|, |\w,\w", line):
            continue
        fitting = []
        for headings in _possible_headings(line, names):
            header = [each.text for each in headings]
            if is_header(header) and (layout := _layout(headings, lines[at + 1 :], is_stated)):
                fitting.append((at, header, layout))
        # Where the words stand says more than how many there are.
        found = max(fitting, key=lambda each: each[2].spans is not None, default=found)
    if found is None:
        return None
    at, header, layout = found
    above = [[f"# {line}"] if line.strip() else [] for line in lines[:at]]
    below = [layout.cells(line) or [] for line in lines[at + 1 : HEADER_ROWS]]
    is_single_spaced = len(header) > 1 and lines[at].strip() == " ".join(header)
    is_padded = any("  " in line.strip() for line in lines[at + 1 :])
    return replace(
        _reading(text, [*above, header, *below], layout),
        header_is_single_spaced=is_single_spaced,
        header_is_misaligned=is_padded and layout.spans is None,
    )


def without_header(text: str) -> Reading:
    """The longest of the first rows with numbers stands for the headings."""
    lines = _LINE_END.split(text[:TOP_CHARACTERS])[:HEADER_ROWS]
    rows = [_words(line) for line in lines if not _is_comment(line)]
    headings = max(filter(_has_numbers, rows), key=len, default=[_Word("", 0, 0)])
    layout = _layout(headings, lines, False) or _Layout(len(headings), None, False)
    return _reading(text, [layout.cells(line) or [] for line in lines], layout)


def first_rows(text: str) -> list[Row]:
    """The words of each of the first lines."""
    lines = _LINE_END.split(text[:TOP_CHARACTERS])[:HEADER_ROWS]
    return [[word.text for word in _words(_without_mark(line))] for line in lines]
