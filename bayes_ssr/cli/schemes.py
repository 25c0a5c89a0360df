"""The command line's sampling schemes, copulas and losses."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ssr._util.advice import Advice
from bayes_ssr.cli.values import number
from bayes_ssr.data.sample import (
    Sample,
    changed,
    covariates_of,
    origin_of,
    recorded_values,
    sample_under,
    weights_of,
    with_origin,
)
from bayes_ssr.data.schemes.scheme import Scheme, procedure_of, scheme_from_call
from bayes_ssr.data.schemes.selection import Truncated
from bayes_ssr.errors import InputError, message_of
from bayes_ssr.families.copula import Copula

_CALL = re.compile(r"\s*([\w-]+)\s*(?:\(([^()]*)\))?\s*")
_WORDS = {"true": True, "false": False}
_EXAMPLES = (
    "'progressive(0, 0, 3, 5)', 'progressive(share=0.4)', 'hybrid(failures=10, stop_at=500)', "
    "records, 'records(lower=true)', 'ranked_set(set_size=3)' or 'truncated(above=900)'"
)
# The argument that takes a number for each measured value, and the option that names its column.
_LISTS = {"progressive": ("removed", "removed"), "ranked_set": ("ranks", "rank")}


def _parsed(text: str, option: str, example: str) -> tuple[str, list[float], dict[str, Any]]:
    """A name, with or without brackets. An argument that has a name may be a word."""
    match = _CALL.fullmatch(text)
    if not match:
        raise InputError(f"Cannot read {option} {text!r}. Write it like {example}.")
    positional, named = [], dict[str, Any]()
    for argument in filter(str.strip, (match[2] or "").split(",")):
        name, equals, value = (each.strip(" '\"") for each in argument.rpartition("="))
        if name in named:
            raise InputError(f"{text!r} gives {name} twice.")
        if not equals:
            positional.append(number(value, text))
        elif value.isalpha():
            named[name] = _WORDS.get(value.lower(), value.lower())
        else:
            named[name] = number(value, text)
    return match[1].lower().replace("-", "_"), positional, named


def copula(text: str | None, option: str = "--copula") -> Copula | None:
    if text is None or text.strip().lower() == "none":
        return None
    example = "gaussian or 'clayton(tau=0.3)'"
    name, positional, named = _parsed(text, option, example)
    if positional or set(named) - {"tau"}:
        raise InputError(f"{option} takes only Kendall's tau, by name. Write it like {example}.")
    return Copula(name, **named)


def copula_record(stated: Copula | None) -> dict[str, Any] | None:
    """For JSON. An estimated tau is among each estimate's parameters."""
    return None if stated is None else {"name": stated.name, "tau": stated.tau}


def loss(text: str) -> str | tuple[str, float]:
    name, positional, named = _parsed(text, "--loss", "absolute or 'linex(c=2)'")
    asymmetries = [*positional, *named.values()]
    if len(asymmetries) > 1 or set(named) - {"c"}:
        raise InputError(f"A loss takes only c, as in 'linex(c=2)'; got {text!r}.")
    return (name, asymmetries[0]) if asymmetries else name


def plan(text: str | None, option: str) -> Scheme | None:
    """For a simulation."""
    return None if text is None else _scheme(*_parsed(text, option, _EXAMPLES), option)


def _scheme(call: str, listed: Any, named: dict[str, Any], option: str) -> Scheme:
    if len(listed) and call not in _LISTS:
        raise InputError(f"Name the arguments in {option}, as in {_EXAMPLES}.")
    try:
        return scheme_from_call(call, named | ({_LISTS[call][0]: listed} if len(listed) else {}))
    except TypeError:
        raise InputError(
            f"{option} has the wrong arguments for {call}. Write it like {_EXAMPLES}."
        ) from None


def under_scheme(sample: Any, text: str | None, columns: dict[str, str], prefix: str) -> Any:
    """What was read, as the outcome of the scheme that the options state.

    `columns` has those of --removed and --rank, which were read as covariates. `prefix` starts
    those options' names.
    """
    option = f"{prefix}scheme"
    if text is None and "rank" in columns:
        raise InputError(
            f"{prefix}rank needs the size of a set: {option} 'ranked_set(set_size=3)'."
        )
    if text is None and not columns:
        return sample
    call, listed, named = _parsed(text or "progressive", option, _EXAMPLES)
    if call == Truncated.call and not columns:
        procedure = procedure_of(_scheme(call, listed, named, option))
        assert isinstance(procedure, Truncated)
        return truncated(sample, procedure.below, procedure.above, option)
    if isinstance(sample, dict):
        return {name: under_scheme(each, text, columns, prefix) for name, each in sample.items()}
    _require_plain(sample, len(columns), option if text else f"{prefix}removed")
    if columns:
        if listed or list(columns) != [_LISTS.get(call, ("", ""))[1]]:
            raise InputError(f"{option} {text!r} does not go with {prefix}{', '.join(columns)}.")
        (column,) = covariates_of(sample).values()
        listed = column.tolist()
    size = named.pop("n", None)
    _require_whole_plan(call, len(listed), named, size, prefix)
    origin = origin_of(sample)
    try:
        found = sample_under(
            _scheme(call, listed, named, option),
            sample.low,
            size,
            sample.unit,
            float(weights_of(sample)[0]),
        )
    except InputError as error:
        raise InputError(
            Advice(f"{origin.file}, column {origin.columns[0]!r}: ", message_of(error))
        ) from None
    # A scheme's survivors come after its values, and have no rows of their own.
    return with_origin(
        found, origin if found.low.size == sample.low.size else replace(origin, rows=None)
    )


def _require_plain(sample: Any, column_count: int, option: str) -> None:
    if not isinstance(sample, Sample):
        raise InputError(f"{option} needs one column of values, or --separate.")
    is_labelled = any(x is not None for x in (sample.batch, sample.mode))
    has_more = (
        is_labelled or np.ptp(weights_of(sample)) or len(covariates_of(sample)) > column_count
    )
    if has_more or np.any((sample.low < sample.high) | (sample.counts != 1)):
        raise InputError(
            f"With {option}, list only the measured values, one to a row: the scheme says how the "
            "others were censored. It takes no counts, batches, modes or covariates, and only one "
            "weight."
        )


def _require_whole_plan(
    call: str, listed: int, named: dict[str, Any], size: object, prefix: str
) -> None:
    """Data need the plan as it was run. Shares and default ranks are for simulations."""
    if call in _LISTS and not listed:
        raise InputError(f"A {call} sample needs {prefix}{_LISTS[call][1]}, a column of the file.")
    if call == "hybrid" and (size is None or "failures" not in named):
        raise InputError("Write a hybrid test as 'hybrid(n=20, failures=10, stop_at=500)'.")
    if call in ("peaks", "design"):
        raise InputError(f"The {call} scheme is for simulations. For peaks, use --peaks-over.")
    if call in ("type_i", "type_ii"):
        raise InputError(f"For {call} data, mark the survivors with {prefix}censored.")
    if size is not None and call not in ("hybrid", "progressive"):
        raise InputError(f"{prefix}scheme takes n only for a hybrid or progressive test.")


def truncated(sample: Any, below: float | None, above: float | None, option: str) -> Any:
    if isinstance(sample, dict):
        return {name: truncated(each, below, above, option) for name, each in sample.items()}
    if not isinstance(sample, Sample):
        raise InputError(f"{option} needs one strength column, or --separate.")
    if sample.scheme:
        raise InputError(f"{option} does not go with {sample.scheme}.")
    origin, values = origin_of(sample), recorded_values(sample)
    sides = {
        "below": below is not None and values < below,
        "above": above is not None and sample.low > above,
    }
    for side, is_beyond in sides.items():
        if np.any(is_beyond):
            first = int(np.argmax(is_beyond))
            raise InputError(
                f"{origin.place(first)}: {values[first]:g} is {side} {option}, where screening "
                "leaves no specimen."
            )
    checked = Sample.intervals(
        sample.low,
        sample.high,
        truncated_below=sample.truncated_below if below is None else below,
        truncated_above=sample.truncated_above if above is None else above,
    )
    return changed(
        sample, truncated_below=checked.truncated_below, truncated_above=checked.truncated_above
    )
