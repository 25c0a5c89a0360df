"""The samples in the files that a command names."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace as Options
from typing import Any

from bayes_ssr.data.sample import Sample, changed, origin_of, recorded_values, with_origin
from bayes_ssr.errors import FitWarning, InputError
from bayes_ssr.readers.reader import Samples, read_samples

# The options that are passed to `read_samples` under their own names.
_FOR_BOTH_FILES = ("decimal", "delimiter", "encoding", "missing")
_FOR_THE_STRESS = (
    "stress",
    "stress_censored",
    "stress_counts",
    "stress_upper",
    "stress_resolution",
    "stress_formula",
)
_FOR_THE_FIRST_FILE = (
    "strength", "group", "value", "censored", "failed", "counts", "upper", "separate", "paired",
    "sheet", "header", "go_no_go", "resolution", "batch", "formula",
)  # fmt: skip
_NEED_STRENGTHS = ("batch", "covariate", "formula", "truncated_below", "go_no_go", "resolution")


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
        _require_none(options, ("stress_covariate", "stress_formula"), "--stress")
    if not (options.strength or options.stress):
        return Samples(None, None, ())
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return _read(options)


def read_strengths(options: Options) -> tuple[Sample, tuple[str, ...]]:
    """For a command that has one column of strengths and no stress: the sample, and the notes."""
    absent: dict[str, Any] = dict.fromkeys([*_FOR_THE_STRESS, "stress_file"])
    absent |= {"stress_covariate": (), "separate": False, "paired": False}
    sample, _, notes = read_files(
        Options(**absent | vars(options) | {"strength": (options.strength,)})
    )
    assert isinstance(sample, Sample)
    if options.truncated_below is not None:
        sample = truncated(sample, options.truncated_below)
    return sample, tuple(each for each in notes if each not in origin_of(sample).warnings)


def _require_none(options: Options, names: Sequence[str], column: str) -> None:
    for name in names:
        if getattr(options, name):
            raise InputError(f"--{name.replace('_', '-')} needs {column}, a column of values.")


def _read(options: Options) -> Samples:
    def chosen(*names: str) -> dict[str, Any]:
        return {name: getattr(options, name) for name in names}

    for_both, for_stress = chosen(*_FOR_BOTH_FILES), chosen(*_FOR_THE_STRESS)
    for_first = chosen(*_FOR_THE_FIRST_FILE) | {"skip_rows": options.skip_row or ()}
    for_first["covariates"] = options.covariate
    for_stress["stress_covariates"] = options.stress_covariate
    if not options.stress_file:
        return read_samples(options.file, **for_both, **for_first, **for_stress)
    first = Samples(None, None, ())
    if options.strength:
        first = read_samples(options.file, **for_both, **for_first)
    is_numbered = options.header is False and options.stress.strip().isdecimal()
    header = False if is_numbered and options.stress_header is None else options.stress_header
    try:
        _, stress, notes = read_samples(
            options.stress_file, **for_both, **for_stress, sheet=options.stress_sheet,
            skip_rows=options.stress_skip_row or (), header=header,
        )  # fmt: skip
    except InputError as error:
        raise InputError(_for_stress_file(str(error))) from None
    assert stress is not None
    origin = origin_of(stress)
    origin = replace(origin, warnings=tuple(map(_for_stress_file, origin.warnings)))
    notes = first.notes + tuple(map(_for_stress_file, notes))
    return Samples(first.strength, with_origin(stress, origin), notes)


def _for_stress_file(message: str) -> str:
    """The reader's advice, with the names that its options have for the second file."""
    return re.sub(r"--(skip-row|sheet|header|no-header)\b", r"--stress-\1", message)


def truncated(strength: Any, level: float) -> Any:
    if isinstance(strength, dict):
        return {name: truncated(sample, level) for name, sample in strength.items()}
    if not isinstance(strength, Sample):
        raise InputError("--truncated-below needs one strength column, or --separate.")
    origin, values = origin_of(strength), recorded_values(strength)
    if (is_below := values < level).any():
        raise InputError(
            f"{origin.place(int(is_below.argmax()))}: {values[is_below][0]:g} is below "
            "--truncated-below, where screening leaves no specimen."
        )
    checked = Sample.intervals(strength.low, strength.high, truncated_below=level)
    return changed(strength, truncated_below=checked.truncated_below)
