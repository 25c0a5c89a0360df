"""Each component's evidence and family, from the columns that were read and the options."""

import re
from collections.abc import Sequence
from typing import Any

from bayes_ssr.cli import values as cli_values
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.sample import Sample, has_summary
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.problem.columns import column_order
from bayes_ssr.systems.structure import Gate, Name
from bayes_ssr.systems.system import System

_EXAMPLE = "'bolt=normal(mean=620, sd=30)' or 'seal=pass_fail(passed=58, failed=1)'"
_ARGUMENTS = {"pass_fail": ("passed", "failed"), "summary": ("n", "mean", "sd")}


def strength_argument(
    read: Any, titles: Sequence[str], evidence: Sequence[str], system: System
) -> tuple[Any, list[str]]:
    """A study's `strength`, and a note on matching columns to components.

    `read` is what the columns with these `titles` gave, if any. `evidence` is that option's texts.
    """
    stated = [_named_evidence(text, system) for text in evidence]
    for_all = [each for name, each in stated if name is None]
    if for_all:
        if len(for_all) < len(stated) or not isinstance(read, Sample | None):
            raise InputError("With several kinds of component, name each: --evidence 'bolt=...'.")
        return _together(for_all if read is None else [read, *for_all], "The strength"), []
    if not stated and not isinstance(read, dict):
        return read, []
    if not isinstance(read, Sample | dict | None):
        raise InputError("Several strength columns go with --evidence only with --separate.")
    samples = {titles[0]: read} if isinstance(read, Sample) else dict(read or {})
    by_component: dict[Name, list[Any]] = {name: [] for name in system.components}
    for name, each in stated:
        assert name is not None
        by_component[name].append(each)
    matched, notes = _matched(samples, by_component, system)
    for name, sample in matched.items():
        by_component[name].insert(0, sample)
    return {
        name: _together(each, f"Component {name!r}") for name, each in by_component.items()
    }, notes


def _matched(
    samples: dict[str, Sample], stated: dict[Name, list[Any]], system: System
) -> tuple[dict[Name, Sample], list[str]]:
    """The columns go to the components with no evidence, or also to those with only summaries."""
    bare = [name for name, each in stated.items() if not each]
    joinable = [name for name, each in stated.items() if all(map(_is_summary, each))]
    names = next((each for each in (bare, joinable) if len(each) == len(samples)), None)
    if names is None:
        rest = " that have no --evidence" if len(bare) < len(stated) else ""
        raise InputError(
            f"There are {len(samples)} strength samples for the {len(bare)} component(s) of the "
            f"system {system}{rest}. State --system."
        )
    if not names:
        return {}, []
    wanted = system if len(names) == len(stated) else System(Gate(1, tuple(names)))
    (order, notes), listed = column_order(list(samples), wanted), list(samples.values())
    return {name: listed[at] for name, at in zip(wanted.components, order, strict=True)}, notes


def _is_summary(evidence: object) -> bool:
    return isinstance(evidence, Sample) and has_summary(evidence)


def _together(evidence: list[Any], what: str) -> Any:
    if len(evidence) == 1:
        return evidence[0]
    if not all(isinstance(each, Sample) for each in evidence):
        raise InputError(f"{what} has more than one kind of evidence. Only summaries join others.")
    if any(each.batch is not None or each.covariates is not None for each in evidence):
        raise InputError(
            f"{what} has batches or covariates, which a summary here lacks. Join them in Python, "
            "with Sample.concat."
        )
    return Sample.concat(evidence)


def _named_evidence(text: str, system: System) -> tuple[Name | None, Any]:
    name, what = None, text
    if match := re.fullmatch(r"([^=(]*)=(.*)", text):
        name, what = component_named(match[1], system, "--evidence"), match[2]
    return name, evidence_of(what, "--evidence")


def evidence_of(text: str, option: str) -> Any:
    """A number, a law, a summary or pass/fail counts."""
    if "(" not in text and re.search(r"\d", text):
        return cli_values.number(text, option)
    called, positional, named = cli_values.call(text, option, _EXAMPLE)
    if called not in _ARGUMENTS:
        return cli_values.law(text)
    optional = {"weight"} if called == "summary" else set()
    if positional or set(named) - optional != set(_ARGUMENTS[called]):
        wanted = ", ".join(f"{each}=..." for each in _ARGUMENTS[called])
        raise InputError(f"Cannot read {option} {text!r}. Write {called}({wanted}).")
    numbers: dict[str, Any] = named
    return Sample.summary(**numbers) if called == "summary" else PassFail(**numbers)


def component_named(text: str, system: System, option: str) -> Name:
    by_text = {str(name): name for name in system.components}
    if text.strip() not in by_text:
        raise unknown_name(f"component in {option}:", text.strip(), by_text)
    return by_text[text.strip()]


def _key(text: str, system: System | None) -> Name:
    """A component's name. Any other text may be a failure mode, which the study checks."""
    components = system.components if system else ()
    return next((each for each in components if str(each) == text.strip()), text.strip())


def one_or_by_name(texts: Sequence[str], option: str, system: System | None) -> Any:
    """From an option's "X", or its "NAME=X" texts: X, or a mapping. None if there is none."""
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    if any("=" not in each for each in texts):
        raise InputError(f"Give {option} once for all, or with a NAME= each time.")
    named = cli_values.once_each(cli_values.pairs(texts, option, "panel=40"), option)
    return {_key(name, system): each for name, each in named.items()} or None


def size_ratio(texts: Sequence[str], system: System | None) -> Any:
    found = one_or_by_name(texts or ["1"], "--size-ratio", system)
    if isinstance(found, dict):
        return {name: cli_values.number(each, "--size-ratio") for name, each in found.items()}
    return cli_values.number(found, "--size-ratio")


def family_argument(pair: tuple[Any, Any], own: Sequence[str], system: System) -> Any:
    """From the families of the strength and the stress, and the texts of --component-family."""
    named = cli_values.pairs(own, "--component-family", "panel=weibull")
    if not named:
        return pair
    listed = cli_values.once_each([(name, x.strip()) for name, x in named], "--component-family")
    families = {_key(name, system): each for name, each in listed.items()}
    sides = zip(("strength", "stress"), pair, strict=True)
    return families | {side: family for side, family in sides if family}
