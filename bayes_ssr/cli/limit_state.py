"""A limit state from the options --limit-state, --variable and --repeated."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import SimpleNamespace as Options
from typing import Any

from bayes_ssr._util.advice import Advice
from bayes_ssr.analysis.decisions.solving import LOADS
from bayes_ssr.cli import components, files
from bayes_ssr.cli import values as cli_values
from bayes_ssr.data.sample import Sample, origin_of, with_origin
from bayes_ssr.errors import InputError, message_of, unknown_name
from bayes_ssr.failure.limit_state.statement import LimitState, require_no_period
from bayes_ssr.families.catalog import is_built_in_name
from bayes_ssr.model.specification import PriorArgument
from bayes_ssr.readers.unused_columns import says_unused
from bayes_ssr.study import Study

_EXAMPLE = "'steel=MPa', 'dead=norm(120, 8)' or area=0.8"
_NOT_WITH_A_LIMIT_STATE = (
    "strength", "evidence", "group", "value", "separate", "paired", "shared", "copula",
    "strength_above", "strength_below", "factor_on", "return_level",
)  # fmt: skip


def _whole(text: str, option: str) -> int:
    if not text.isdecimal():
        raise InputError(f"{option}: {text!r} is not a whole number.")
    return int(text)


def _text(text: str, option: str) -> str:
    return text


type _Reader = Callable[[str, str], Any]

# The options that a variable may have to itself, with how each is read.
_OF_PEAKS: dict[str, _Reader] = {
    "peaks_over": cli_values.number, "periods": cli_values.number, "gap": _whole,
}  # fmt: skip
_OF_A_COLUMN: dict[str, _Reader] = {
    **dict.fromkeys(("censored", "failed", "counts", "upper", "batch", "mode", "weight"), _text),
    **dict.fromkeys(("formula", "spread_formula", "scheme", "removed", "rank"), _text),
    **dict.fromkeys(("resolution", "truncated_below", "truncated_above"), cli_values.number),
    "covariate": lambda text, option: tuple(map(str.strip, text.split(","))),
    **_OF_PEAKS,
}
_OF_A_FILE: dict[str, _Reader] = {
    "file": _text,
    "sheet": _text,
    "skip_row": lambda text, option: tuple(_whole(x.strip(), option) for x in text.split(",")),
}
_SETTINGS = {**_OF_A_COLUMN, **_OF_A_FILE, "family": _text}


def is_stated(options: Options) -> bool:
    """It refuses the options that belong to the other way of stating a failure."""
    if not options.limit_state:
        for name in ("variable", "repeated", "solve"):
            if getattr(options, name, None) and getattr(options, name) != LOADS:
                raise InputError(f"--{name} needs --limit-state, the formula.")
        return False
    for name, value in vars(options).items():
        is_foreign = name in _NOT_WITH_A_LIMIT_STATE or name.startswith("stress")
        if (
            is_foreign
            and _is_given(value)
            and not (name == "stress_scheme" and "size" in vars(options))
        ):
            raise InputError(
                f"--{name.replace('_', '-')} does not go with --limit-state. State each variable "
                f"with --variable, such as {_EXAMPLE}."
            )
    return True


def _is_given(value: object) -> bool:
    return not (value is None or value is False or value == ())


def of_known_laws(options: Options) -> LimitState:
    named = cli_values.once_each(
        cli_values.pairs(options.variable, "--variable", "x=200"), "--variable"
    )
    return _limit_state(options, {name: cli_values.law(text) for name, text in named.items()})


def study(options: Options, prior: PriorArgument) -> tuple[Study, list[str]]:
    """With the reader's notes."""
    pairs = cli_values.pairs(options.variable, "--variable", _EXAMPLE)
    stated = {
        name: _split(name, text) for name, text in cli_values.once_each(pairs, "--variable").items()
    }
    variables = {name: _known(what) for name, (what, _) in stated.items()}
    columns = [name for name, each in variables.items() if each is None]
    _limit_state(options, dict.fromkeys(variables))  # its faults come before those of the files
    if options.file and all("file" in stated[name][1] for name in columns):
        raise InputError(f"No column of {options.file} is named. Give --variable NAME=COLUMN.")
    for name, (what, settings) in stated.items():
        if name not in columns and (unusable := settings.keys() - {"family"}):
            raise InputError(f"In --variable {name}, {min(unusable)} needs a column, not {what!r}.")

    notes: list[str] = []
    by_column = _with_shared_settings(options, {name: stated[name][1] for name in columns})
    for name, settings in by_column.items():
        sample = _read(options, name, stated[name][0], settings, notes)
        beside = [x for x in by_column.values() if x.get("file") == settings.get("file")]
        outcomes = [x[key] for x in beside for key in ("censored", "failed") if key in x]
        variables[name] = _without_doubts_about(outcomes, sample)
    own_families = {name: x["family"] for name, (_, x) in stated.items() if "family" in x}
    sampled = [name for name, each in variables.items() if isinstance(each, Sample)]
    found = Study(
        _limit_state(options, variables),
        family=families(options, sampled, own_families),
        prior=prior,
        fixed=cli_values.fixed(options.fixed),
        at=cli_values.service_point(options.at),
        loads=options.loads,
        size_ratio=components.size_ratio(options.size_ratio, None),
        batch=components.one_or_by_name(options.in_batch, "--in-batch", None),
    )
    return found, list(dict.fromkeys(notes))


def families(options: Options, sampled: Sequence[str], own: Mapping[str, str]) -> Any:
    """From --family for all, and from those that name their variable."""
    texts = [*options.named_families, *getattr(options, "component_family", ())]
    named = [*own.items(), *cli_values.pairs(texts, "--family", "wind=gumbel")]
    by_name = cli_values.once_each([(name, x.strip()) for name, x in named], "--family")
    return dict.fromkeys(sampled, options.family) | by_name if by_name else options.family


def _limit_state(options: Options, variables: Mapping[str, Any]) -> LimitState:
    if not variables:
        raise InputError(f"--limit-state needs a --variable for each name, such as {_EXAMPLE}.")
    repeated = [name.strip() for text in options.repeated for name in text.split(",")]
    modes = [text.partition(":") for text in options.limit_state]
    g: str | dict[str, str] = options.limit_state[0]
    if len(modes) > 1 or ":" in g:
        if not all(colon for _, colon, _ in modes):
            raise InputError("With several modes, name each: --limit-state 'bending: r - s'.")
        g = cli_values.once_each([(name.strip(), text) for name, _, text in modes], "--limit-state")
    found = LimitState(g, variables, system=options.system, repeated=repeated)
    if options.loads == 1:
        require_no_period(found)
    return found


def _split(name: str, text: str) -> tuple[str, dict[str, Any]]:
    """From "COLUMN; censored=survived; batch=lot"."""
    what, *rest = map(str.strip, text.split(";"))
    option, settings = f"--variable {name}", []
    for key, value in cli_values.pairs(list(filter(None, rest)), option, "'x=MPa; batch=lot'"):
        key = key.lstrip("-").replace("-", "_")
        if key not in _SETTINGS:
            raise unknown_name(f"setting in {option}:", key, _SETTINGS)
        settings.append((key, _SETTINGS[key](value.strip(), option)))
    return what, cli_values.once_each(settings, option)


def _known(text: str) -> Any:
    """A number, a law or a summary; or None for a column. `column(...)` is always a column."""
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return float(text)
    called = re.fullmatch(r"([\w-]+)\s*\((.*)\)", text)
    if called is None or called[1] == "column":
        return None
    # A title such as "load (kN)" looks like a call, but has no number as an argument.
    has_number = re.search(r"(^|[=,])\s*[-+]?\.?\d[\d.eE+-]*\s*(,|$)", called[2])
    is_empty = not called[2].strip()
    if has_number or is_empty or (is_built_in_name(called[1]) and "=" in called[2]):
        return components.evidence_of(text, "--variable")
    return None


def _with_shared_settings(
    options: Options, own: Mapping[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """--censored and the like go to the only column, and --peaks-over to the only repeated one."""
    found = {name: dict(each) for name, each in own.items()}
    repeated = [name for name in own if name in options.repeated]
    for key in (*_OF_A_COLUMN, "go_no_go"):
        if not _is_given(value := getattr(options, key)):
            continue
        takers, flag = (
            (repeated if key in _OF_PEAKS and repeated else list(own)),
            key.replace("_", "-"),
        )
        if len(takers) != 1 or key in own[takers[0]]:
            raise InputError(
                f"Say which variable --{flag} is for: write it after that variable's column, as in "
                f"--variable 'x=COLUMN; {flag}=...'."
            )
        found[takers[0]][key] = value
    return found


def _read(
    options: Options, name: str, column: str, settings: Mapping[str, Any], notes: list[str]
) -> Sample:
    if quoted := re.fullmatch(r"column\s*\((.*)\)", column):
        column = quoted[1].strip()
    unset = dict.fromkeys(_OF_A_COLUMN) | {"covariate": (), "go_no_go": False}
    if "file" in settings:
        unset |= {"sheet": None, "skip_row": ()}
    own = Options(**vars(options) | unset | dict(settings) | {"strength": column})
    try:
        sample, origin = files.read_strengths(own)
    except InputError as error:
        raise InputError(Advice(f"For the variable {name}: ", message_of(error))) from None
    notes += [f"{name}: {each}" for each in origin]
    peaks = files.as_peaks(sample, own)
    assert peaks is not None
    return peaks


def _without_doubts_about(columns: Sequence[str], sample: Sample) -> Sample:
    """Each variable is read alone, so the reader takes the others' columns to be unused."""
    origin = origin_of(sample)
    kept = [x for x in origin.warnings if not any(says_unused(x, each) for each in columns)]
    return with_origin(sample, replace(origin, warnings=tuple(kept)))
