"""What the commands share under --by: one run for each label, and one table of them all."""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace as Options
from typing import Any

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr._util.atomic_write import write_text
from bayes_ssr._util.progress import progress_bar
from bayes_ssr.cli.output import command_text, print_json, print_warning
from bayes_ssr.data.units import are_same
from bayes_ssr.display import by_part
from bayes_ssr.display.by_part import PartResult, PartsTable, label_text
from bayes_ssr.errors import AccuracyWarning, FitError, FitWarning, InputError, message_of
from bayes_ssr.readers.parts import FileOfParts, NoPartChosenError, PartOfFile
from bayes_ssr.readers.reader import Samples, is_plain_count, read_samples
from bayes_ssr.storage import netcdf

_MOST_NAMED = 8  # in one sentence; the table has them all


class _Files:
    """The files of one command. None is read again for another part."""

    def __init__(self, by: str) -> None:
        self._by = by
        self.opened: dict[str, FileOfParts] = {}
        self._shared: dict[str, Samples | str] = {}

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(x for each in self.opened.values() for x in each.labels))

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(x for each in self.opened.values() for x in each.notes))

    def read(self, part: str | None, path: str, **arguments: Any) -> Samples:
        key = repr((path, arguments))
        file = self.opened.setdefault(key, FileOfParts(path, self._by))
        found = self._shared.get(key)
        if found is None:
            try:
                found = read_samples(PartOfFile(file, part), **arguments)
            except InputError as error:
                found = message_of(error)
            if file.missing_column:
                self._shared[key] = found
        if isinstance(found, str):
            raise InputError(found)
        return found


def for_each_part[T](
    options: Options, read: Callable[[Options], T], work: Callable[[T], PartResult]
) -> PartsTable:
    """`read` takes one part's data from the files, and `work` makes its row."""
    files = _Files(options.by)

    def options_of(part: str | None) -> Options:
        return Options(**vars(options), read_part=partial(files.read, part))

    with contextlib.suppress(NoPartChosenError):
        read(options_of(None))  # it goes as far as the first file that has the column
        errors = (each.missing_column for each in files.opened.values() if each.missing_column)
        raise next(errors, InputError("--by needs a FILE, with a column of values."))

    results: dict[str, PartResult] = {}
    reasons: dict[str, str] = {}
    with progress_bar("Parts") as bar:
        # A later file may name more parts.
        while waiting := [x for x in files.labels if x not in results and x not in reasons]:
            bar.total = len(files.labels)
            for label in waiting:
                try:
                    results[label] = _result(read, work, options_of(label))
                except (InputError, FitError) as error:
                    reasons[label] = message_of(error)
                bar.update()
    if not results:
        raise InputError(_why_none(reasons))
    return PartsTable(options.by, _with_doubt_of_units(results), reasons, files.notes)


def _result[T](
    read: Callable[[Options], T], work: Callable[[T], PartResult], options: Options
) -> PartResult:
    """Any warning that is raised on the way stays with its part."""
    with warnings.catch_warnings(record=True) as raised:
        for category in (FitWarning, AccuracyWarning):
            warnings.simplefilter("always", category)
        found = work(read(options))
    messages = [*found.warnings, *(message_of(each.message) for each in raised)]
    left_out = [note for note in found.read if not is_plain_count(note)]
    return replace(
        found, warnings=list(dict.fromkeys(messages)), remarks=[*found.remarks, *left_out]
    )


def _why_none(reasons: Mapping[str, str]) -> str:
    """A mistake in the options gives every part the same reason."""
    first_with: dict[str, str] = {}
    for label, reason in reasons.items():
        first_with.setdefault(reason, label)
    if len(first_with) == 1:
        return next(iter(first_with))
    lines = [Advice(f"  {label_text(label)}: ", reason) for reason, label in first_with.items()]
    heading = f"None of the {len(reasons):,} parts has a result. For example:"
    return joined([heading, *lines[:_MOST_NAMED]], "\n")


def _with_doubt_of_units(results: dict[str, PartResult]) -> dict[str, PartResult]:
    """Each part is read alone, so the reader does not see that their units differ."""
    by_sample: dict[str, list[str]] = {}
    for each in results.values():
        for sample in each.record["samples"]:
            if sample["unit"]:
                by_sample.setdefault(sample["sample"], []).append(sample["unit"])
    doubts = [
        f"The parts' {name} values are in different units, such as {first} and {other}. Nothing "
        "is converted."
        for name, (first, *rest) in by_sample.items()
        if (other := next((unit for unit in rest if not are_same(unit, first)), None))
    ]
    return {label: replace(x, warnings=[*x.warnings, *doubts]) for label, x in results.items()}


def some_labels(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - _MOST_NAMED:,} more" if labels[_MOST_NAMED:] else ""
    return by_part.labels_text(labels[:_MOST_NAMED]) + more


def present(
    options: Options,
    table: PartsTable,
    *,
    title: str,
    notes: Sequence[str],
    conclusion: str,
    seed: int,
    met: bool | None = None,
    **fields: Any,
) -> None:
    """As text or JSON, and as a report if one is asked for. The `fields` are for JSON."""
    if table.reasons:
        without = f"No result for {some_labels(list(table.reasons))}."
        conclusion += f" {without}"
        print_warning(without)
    if doubted := [label for label, each in table.worst_first.items() if each.warnings]:
        print_warning(f"See the warnings about {some_labels(doubted)}.")
    if options.report:
        from bayes_ssr.display.report import tables_only

        frame = tables_only.Frame(title, command_text(options, seed), netcdf.versions())
        write_text(options.report, tables_only.of_parts(frame, table, notes, conclusion, met))
    if not options.json:
        print(by_part.as_text(table, notes, conclusion))
        return
    rows = [
        {"part": label, **each.record, "warnings": each.warnings, "data": each.read, "reason": None}
        for label, each in table.worst_first.items()
    ]
    blank = dict.fromkeys(rows[0]) | {"warnings": [], "data": []}
    rows += [blank | {"part": label, "reason": reason} for label, reason in table.reasons.items()]
    print_json(
        by=options.by, parts=rows, conclusion=conclusion, **fields, seed=seed, data=table.read,
        notes=notes,
    )  # fmt: skip
