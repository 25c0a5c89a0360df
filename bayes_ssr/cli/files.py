"""The samples in the files that a command names."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from types import SimpleNamespace as Options
from typing import Any

from bayes_ssr._util.advice import Advice, Wording, parts_of
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.cli import schemes
from bayes_ssr.data.sample import Sample, origin_of, with_origin
from bayes_ssr.errors import FitWarning, InputError, message_of
from bayes_ssr.readers.covariates import SchemeColumn
from bayes_ssr.readers.reader import Samples, read_samples

_OWN_TO_STRESS_FILE = ("skip-row", "sheet", "header", "no-header")
# The options that are passed to `read_samples` under their own names.
_FOR_BOTH_FILES = ("decimal", "delimiter", "encoding", "missing")
_FOR_THE_STRESS = (
    "stress",
    "stress_censored",
    "stress_counts",
    "stress_upper",
    "stress_resolution",
    "stress_formula",
    "stress_spread_formula",
    "stress_weight",
)
_FOR_THE_FIRST_FILE = (
    "strength", "group", "value", "censored", "failed", "counts", "upper", "separate", "paired",
    "sheet", "header", "go_no_go", "resolution", "batch", "formula", "spread_formula", "mode",
    "weight",
)  # fmt: skip
_NEED_STRENGTHS = (
    "batch",
    "covariate",
    "formula",
    "spread_formula",
    "mode",
    "weight",
    "truncated_below",
    "truncated_above",
    "go_no_go",
    "resolution",
    "scheme",
    "removed",
    "rank",
)
_NEED_STRESSES = (
    "stress_covariate",
    "stress_formula",
    "stress_spread_formula",
    "stress_weight",
    "stress_scheme",
    "stress_removed",
    "stress_rank",
)


def read_files(options: Options) -> Samples:
    """The reader's warnings are not raised here, since they come with the study's results."""
    reads_first_file = bool(options.strength or (options.stress and not options.stress_file))
    if reads_first_file and not options.file:
        raise InputError("Give the FILE that holds the columns.")
    if options.file and not reads_first_file:
        raise InputError(f"No column of {options.file} is named. Give --strength or --stress.")
    if not options.strength:
        _require_none(options, _NEED_STRENGTHS, "--strength")
    if not options.stress:
        _require_none(options, _NEED_STRESSES, "--stress")
    if not (options.strength or options.stress):
        return Samples(None, None, ())
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        strength, stress, notes = _read(options)
    strength = schemes.under_scheme(strength, options.scheme, _scheme_columns(options, ""), "--")
    if options.truncated_below is not None:
        strength = schemes.truncated(strength, options.truncated_below, None, "--truncated-below")
    if options.truncated_above is not None:
        strength = schemes.truncated(strength, None, options.truncated_above, "--truncated-above")
    of_stress = _scheme_columns(options, "stress_")
    stress = schemes.under_scheme(stress, options.stress_scheme, of_stress, "--stress-")
    return Samples(strength, stress, notes)


def as_peaks(stress: Sample | None, options: Options) -> Sample | None:
    """The loads that were read; or their peaks, if the options ask for those."""
    if options.peaks_over is None:
        for name in ("periods", "gap"):
            if getattr(options, name) is not None:
                raise InputError(f"--{name} needs --peaks-over, the threshold.")
        return stress
    if stress is None:
        raise InputError("--peaks-over needs --stress, a column of values.")
    if options.periods is None:
        raise InputError(
            "--peaks-over needs --periods: how many periods the record spans. If each row is one "
            f"period, that is {len(stress):,}."
        )
    return Sample.peaks(stress, options.peaks_over, periods=options.periods, gap=options.gap)


def _scheme_columns(options: Options, prefix: str) -> dict[str, str]:
    named = {name: getattr(options, prefix + name) for name in ("removed", "rank")}
    return {name: SchemeColumn(column) for name, column in named.items() if column}


def read_strengths(options: Options) -> tuple[Sample, tuple[str, ...]]:
    """For a command that has one column of strengths and no stress: the sample, and the notes."""
    absent: dict[str, Any] = dict.fromkeys([*_FOR_THE_STRESS, *_NEED_STRESSES, "stress_file"])
    absent |= {"stress_covariate": (), "stress_skip_row": (), "separate": False, "paired": False}
    sample, _, notes = read_files(
        Options(**absent | vars(options) | {"strength": (options.strength,)})
    )
    assert isinstance(sample, Sample)
    return sample, tuple(each for each in notes if each not in origin_of(sample).warnings)


def _require_none(options: Options, names: Sequence[str], column: str) -> None:
    for name in names:
        if getattr(options, name):
            raise InputError(f"--{name.replace('_', '-')} needs {column}, a column of values.")


def _read(options: Options) -> Samples:
    """With --by, the options hold a reader that takes only one part's rows."""

    def chosen(*names: str) -> dict[str, Any]:
        return {name: getattr(options, name) for name in names}

    read: Callable[..., Samples] = getattr(options, "read_part", read_samples)
    for_both, for_stress = chosen(*_FOR_BOTH_FILES), chosen(*_FOR_THE_STRESS)
    for_first = chosen(*_FOR_THE_FIRST_FILE) | {"skip_rows": options.skip_row or ()}
    for_first["covariates"] = [*options.covariate, *_scheme_columns(options, "").values()]
    for_stress["stress_covariates"] = [
        *options.stress_covariate,
        *_scheme_columns(options, "stress_").values(),
    ]
    has_own_sheet = options.stress and options.stress_sheet not in (None, options.sheet)
    stress_file = options.stress_file or (options.file if has_own_sheet else None)
    if not stress_file:
        if options.stress_skip_row:
            raise InputError(
                "--stress-skip-row needs --stress-file or --stress-sheet. In one table, use "
                "--skip-row, or empty the cell."
            )
        return read(options.file, **for_both, **for_first, **for_stress)
    first = Samples(None, None, ())
    if options.strength:
        first = read(options.file, **for_both, **for_first)
    is_numbered = options.header is False and options.stress.strip().isdecimal()
    header = False if is_numbered and options.stress_header is None else options.stress_header
    try:
        _, stress, notes = read(
            stress_file, **for_both, **for_stress, sheet=options.stress_sheet,
            skip_rows=options.stress_skip_row or (), header=header,
        )  # fmt: skip
    except InputError as error:
        raise InputError(_for_stress_file(message_of(error))) from None
    assert stress is not None
    origin = origin_of(stress)
    notes = first.notes + tuple(each for each in notes if each not in origin.warnings)
    origin = replace(origin, warnings=tuple(map(_for_stress_file, origin.warnings)))
    return Samples(first.strength, with_origin(stress, origin), notes)


def _for_stress_file(message: str) -> str:
    """The reader's advice, with the names that its options have for the second file."""
    renamed = {flag(f"--{name}"): flag(f"--stress-{name}") for name in _OWN_TO_STRESS_FILE}
    return Advice(*(renamed.get(x, x) if isinstance(x, Wording) else x for x in parts_of(message)))
