"""`bayes-ssr basis`, for one sample or for each part."""

import math
from collections.abc import Iterator
from functools import partial
from types import SimpleNamespace as Options
from typing import Any

from bayes_ssr import basis_values
from bayes_ssr._util.advice import Advice
from bayes_ssr._util.atomic_write import write_text
from bayes_ssr._util.validation import confidence
from bayes_ssr.analysis.decisions import en1990, outliers
from bayes_ssr.analysis.decisions.basis import SHARES, BasisValues
from bayes_ssr.analysis.decisions.outliers import Screen
from bayes_ssr.basis_values import ANOVA, DEFAULT_FAMILY, EN1990, HANSON_KOOPMANS, Question, Way
from bayes_ssr.cli import by_part, files, studies
from bayes_ssr.cli import values as cli_values
from bayes_ssr.cli.output import (
    check_outputs,
    command_text,
    print_json,
    print_warning,
    text_of_messages,
    text_of_table,
    title_of,
)
from bayes_ssr.data.sample import Sample
from bayes_ssr.display import basis_text, summaries
from bayes_ssr.display.basis_text import ByName
from bayes_ssr.display.by_part import PartResult, label_text
from bayes_ssr.errors import FitError, InputError, NotApplicableError, message_of
from bayes_ssr.storage import netcdf

_DEFAULT, _SUBJECT = "default", "Basis values"


def basis(options: Options) -> None:
    check_outputs([options.report], [options.file])
    ways, question = _ways(options), _question(options)
    question.check_ways(list(ways.values()))
    if options.by is not None:
        _basis_by_part(options, question, ways)
        return
    sample, origin = files.read_strengths(options)
    found: ByName
    if options.compare:
        found = question.side_by_side(sample, basis_values.compared_for(sample))
    else:
        found = _as_asked(options, question, sample, ways)
    screen, warnings = outliers.screen(sample), _warnings(question, found)
    for message in warnings:
        print_warning(message)
    setting = [*(("read", each) for each in origin), *_setting(question, sample)]
    table = basis_text.basis_table(found, question.shares, question.level, "method")
    table.attrs["notes"].append(basis_text.screen_text(screen))
    if options.report:
        from bayes_ssr.display.report import tables_only

        title = title_of(options.title, options.file, _SUBJECT)
        frame = tables_only.Frame(title, command_text(options, question.seed), netcdf.versions())
        write_text(options.report, tables_only.of_basis(frame, table, setting, warnings))
    if options.json:
        print_json(
            **_record(question, found, screen), level=_level(question, ways), at=question.at,
            cov=question.cov, unit=sample.unit, seed=question.seed, data=origin,
        )  # fmt: skip
        return
    print(summaries.lines_text("", setting), text_of_table(table), sep="\n\n")
    if warnings:
        print(f"\n{text_of_messages([('WARNING', each) for each in warnings])}")


def _question(options: Options) -> Question:
    shares: list[str | float] = [
        text if text.isalpha() else cli_values.number(text, "--share") for text in options.share
    ]
    if not shares:
        is_en1990 = set(options.method) == {EN1990}
        shares = [en1990.CHARACTERISTIC_SHARE, en1990.DESIGN_SHARE] if is_en1990 else [*SHARES]
    level: float = basis_values.DEFAULT_LEVEL
    if options.is_level_stated:
        level = confidence("--level", options.level)
    at = cli_values.service_point(options.at)
    return Question.of(shares, level, at, options.cov, options.seed)


def _ways(options: Options) -> dict[str, Way]:
    """By the name of each one's row."""
    if options.family and options.any_family:
        raise InputError("Give --family or --any-family, not both.")
    if options.compare:
        if options.method or options.family or options.any_family or options.by is not None:
            raise InputError(
                "--compare shows the usual methods and families for one sample, so it takes no "
                "--method, --family, --any-family or --by. To choose methods, repeat --method."
            )
        return basis_values.COMPARED
    family = None if options.any_family else options.family or DEFAULT_FAMILY
    names = list(dict.fromkeys(options.method or [_DEFAULT]))
    ways = {name: Way(None if name == _DEFAULT else name, family) for name in names}
    # These two have no choice of family. Beside other methods, --family is for the others.
    if not ways.keys() <= {ANOVA, HANSON_KOOPMANS}:
        ways |= {name: Way(name) for name in (ANOVA, HANSON_KOOPMANS) if name in ways}
    if options.batch and not options.method:
        ways[ANOVA] = Way(ANOVA)
    return ways


def _as_asked(options: Options, question: Question, sample: Sample, ways: dict[str, Way]) -> ByName:
    """Only a method that nobody asked for may go without a value."""
    found: dict[str, BasisValues | str] = {}
    for name, way in ways.items():
        try:
            found[name] = question.values(sample, way)
        except (NotApplicableError, FitError) as error:
            if options.method or name == _DEFAULT:
                raise
            found[name] = message_of(error)
    return found


def _answered(found: ByName) -> dict[str, BasisValues]:
    return {name: each for name, each in found.items() if isinstance(each, BasisValues)}


def _warnings(question: Question, found: ByName) -> list[str]:
    return [*question.doubts, *basis_text.warnings_by_method(found)]


def _level(question: Question, ways: dict[str, Way]) -> float | None:
    return question.level if any(_have_levels(ways)) else None


def _have_levels(ways: dict[str, Way]) -> list[bool]:
    return [each.method != EN1990 for each in ways.values()]


def _setting(question: Question, sample: Sample) -> summaries.Lines:
    moments = summaries.moments_text(sample, sample.unit)
    lines = [("strength", f"{len(sample):,} specimens ({sample}){moments}")]
    if question.at:
        lines.append(("in service", summaries.service_text(question.at)))
    if sample.unit:
        lines.append(("unit", sample.unit))
    return lines


def _record(question: Question, found: ByName, screen: Screen) -> dict[str, Any]:
    answered = _answered(found)
    return {
        "basis": [
            {"method": name, "model": each.model, "share": share, "value": value,
             "level": question.level if each.has_level else None,
             "warnings": [*question.doubts, *each.warnings]}
            for name, each in answered.items()
            for share, value in zip(question.shares, each.values, strict=True)
        ],
        "not_applicable": {name: each for name, each in found.items() if name not in answered},
        "outliers": [each._asdict() for each in screen.outliers],
        "outlier_screen": basis_text.screen_text(screen),
    }  # fmt: skip


def _basis_by_part(options: Options, question: Question, ways: dict[str, Way]) -> None:
    table = by_part.for_each_part(
        options, files.read_strengths, partial(_result_of_part, question, ways)
    )
    first = next(_headings(question, ways))[-1]
    values = ((label, x.cells[first]) for label, x in table.worst_first.items() if x.cells[first])
    conclusion = f"No part has a value under {first}."
    if lowest := next(values, None):
        conclusion = (
            f"The lowest value under {first} is that of {label_text(lowest[0])}: {lowest[1]}."
        )
    notes = [
        basis_text.meaning(question.shares, question.level, _have_levels(ways)),
        "The outlier screen was run on each part. Any finding is given above, and drops no row.",
    ]
    by_part.present(
        options, table, title=title_of(options.title, options.file, _SUBJECT), notes=notes,
        conclusion=conclusion, seed=question.seed, level=_level(question, ways), at=question.at,
        cov=question.cov,
    )  # fmt: skip


def _headings(question: Question, ways: dict[str, Way]) -> Iterator[tuple[str, int, str]]:
    """Each column's method, the place of its share, and its heading."""
    for name, has_level in zip(ways, _have_levels(ways), strict=True):
        for place, share in enumerate(question.shares):
            label = basis_text.share_label(share, has_level)
            yield name, place, f"{name} {label}" if len(ways) > 1 else label


def _result_of_part(
    question: Question, ways: dict[str, Way], read: tuple[Sample, tuple[str, ...]]
) -> PartResult:
    """The first method's first share sets the order."""
    sample, origin = read
    found, screen = question.side_by_side(sample, ways), outliers.screen(sample)
    answered = _answered(found)
    first = answered.get(next(iter(ways)))
    cells = {"specimens": f"{len(sample):,}"}
    for name, place, heading in _headings(question, ways):
        each = answered.get(name)
        cells[heading] = basis_text.value_text(each.values[place]) if each else ""
    if sample.unit:
        cells["unit"] = sample.unit
    if first and len(ways) == 1:
        cells["model"] = first.model
    remarks: list[str] = [
        Advice(f"No value by {name}. ", each)
        for name, each in found.items()
        if isinstance(each, str)
    ]
    if screen.outliers or screen.unscreened:
        remarks.append(basis_text.screen_text(screen))
    samples = [studies.sample_record("strength", sample, sample.unit)]
    return PartResult(
        cells=cells,
        severity=-first.values[0] if first else -math.inf,
        setting=_setting(question, sample),
        read=origin,
        warnings=_warnings(question, found),
        remarks=remarks,
        grounds=[f"By {name}: {each.model}." for name, each in answered.items()],
        record=_record(question, found, screen) | {"samples": samples},
    )
