"""The command line's text as laws, priors, bounds and mappings. Text is parsed, never evaluated."""

import re
from collections.abc import Sequence
from types import SimpleNamespace as Options
from typing import Any

from scipy import stats

from bayes_ssr._util.validation import proportion
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.families.catalog import FAMILIES, as_family, is_built_in_name
from bayes_ssr.families.scipy_adapter import distribution
from bayes_ssr.model.specification import JEFFREYS, PriorArgument
from bayes_ssr.priors.distributions import Gamma
from bayes_ssr.target import Target, as_target

_CALL = re.compile(r"\s*([\w-]+)\s*\(([^()]*)\)\s*")
_BOUNDS = ("strength_above", "stress_above", "strength_below", "stress_below")
_LAW_EXAMPLE = "'weibull(shape=3, scale=250)', SciPy's 'norm(200, 25)', or a number"


def number(text: str, what: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{what}: {text.strip()!r} is not a number.") from None


def call(text: str, what: str, example: str) -> tuple[str, list[float], dict[str, float]]:
    match = _CALL.fullmatch(text)
    if not match:
        raise InputError(f"Cannot read {what} {text!r}. Write it like {example}.")
    positional, named = [], {}
    for argument in filter(str.strip, match[2].split(",")):
        name, equals, value = argument.rpartition("=")
        if name.strip() in named:
            raise InputError(f"{text!r} gives {name.strip()} twice.")
        if equals:
            named[name.strip()] = number(value, text)
        else:
            positional.append(number(value, text))
    return match[1], positional, named


def law(text: str) -> Any:
    """A family with named parameters, one of SciPy's distributions, or a fixed number."""
    if re.fullmatch(r"\s*[-+.\d][-+.\deE]*\s*", text):
        return number(text, "The fixed value")
    name, positional, named = call(text, "the distribution", _LAW_EXAMPLE)
    generator = getattr(stats, name, None)
    if is_built_in_name(name):
        family = as_family(name)
        # SciPy's gamma(2, 3) has a location of 3: by position, its order is too easily mistaken.
        if positional and (generator is None or len(positional) > 1):
            wanted = ", ".join(f"{each}=..." for each in family.parameters)
            raise InputError(f"Name the parameters in {text!r}: {family.name}({wanted}).")
        if generator is None or (
            not positional
            and (set(named) <= {*family.parameters, family.theta} or set(named) == {"mean", "sd"})
        ):
            return distribution(family, **named)
    if not isinstance(generator, stats.rv_continuous | stats.rv_discrete):
        raise unknown_name("distribution", name, [*FAMILIES, "or any continuous one of SciPy's"])
    if len(positional) == generator.numargs + 1 and "scale" not in named:
        raise InputError(
            f"In {text!r}, SciPy takes {positional[-1]:g} as loc, a shift. Name it: scale=... or "
            "loc=..."
        )
    try:
        return generator(*positional, **named)
    except TypeError:
        wanted = ", ".join(filter(None, [generator.shapes, "loc=0, scale=1"]))
        raise InputError(
            f"The parameters of SciPy's {name} are ({wanted}); got {text!r}."
        ) from None


def laws(texts: Sequence[str]) -> Any:
    """One law for all components, or one each. The same text means the same law."""
    parsed = {text: law(text) for text in texts}
    return parsed[texts[0]] if len(texts) == 1 else [parsed[text] for text in texts]


def strength_and_stress(options: Options) -> tuple[Any, Any]:
    for name in ("strength", "stress"):
        if not getattr(options, name):
            raise InputError(f"Missing option '--{name}'. Or give --limit-state.")
    return laws(options.strength), law(options.stress)


def pairs(texts: Sequence[str] | None, option: str, example: str) -> list[tuple[str, str]]:
    split = [text.partition("=") for text in texts or ()]
    for name, equals, value in split:
        if not equals or "(" in name:
            raise InputError(
                f"Cannot read {option} {name + equals + value!r}. Write {option} {example}."
            )
    return [(name.strip(), value) for name, _, value in split]


def once_each(named: list[tuple[str, Any]], option: str) -> dict[str, Any]:
    names = [name for name, _ in named]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{option} gives the same name twice: {repeated[0]!r}.")
    return dict(named)


def prior_choices(texts: Sequence[str] | None) -> list[tuple[str, Any]]:
    named = pairs(texts, "--prior", "'strength_rate=gamma(2, 3)'")
    return [(name, _prior(text)) for name, text in named]


def _prior(text: str) -> Any:
    name, positional, named = call(
        text if "(" in text else f"gamma({text})", "the prior", "'gamma(2, 3)'"
    )
    cls: Any = Gamma
    if name.lower() != "gamma":
        import preliz.distributions

        classes = {each.__name__.lower(): each for each in preliz.distributions.all_continuous}
        if name.lower() not in classes:
            raise unknown_name("prior", name, classes)
        cls = classes[name.lower()]
    try:
        return cls(*positional, **named)
    except TypeError:
        raise InputError(
            f"The prior {text!r} has the wrong parameters for a {name}. Write a distribution with "
            "its parameters, such as 'gamma(2, 3)'. For a known value, use --fixed."
        ) from None


def is_jeffreys(text: str) -> bool:
    return text.strip().lower() == JEFFREYS


def priors(texts: Sequence[str]) -> PriorArgument:
    if not any(map(is_jeffreys, texts)):
        return once_each(prior_choices(texts), "--prior")
    if len(texts) > 1:
        raise InputError("Jeffreys's prior is for all the parameters, so give no other with it.")
    return JEFFREYS


def named_priors(texts: Sequence[str]) -> dict[str, PriorArgument] | None:
    """From "LABEL: NAME=LAW; NAME=LAW" texts."""
    named: list[tuple[str, PriorArgument]] = []
    for text in texts:
        label, _, stated = (each.strip() for each in text.partition(":"))
        if not (label and stated):
            raise InputError(
                f"Cannot read --priors {text!r}. Write it like 'expert: strength_rate=gamma(2, 3)'."
            )
        listed = [] if stated == "default" else list(filter(str.strip, stated.split(";")))
        named.append((label, priors(listed)))
    return once_each(named, "--priors") or None


def one_or_list(text: str | None) -> str | list[str] | None:
    return [each.strip() for each in text.split(",")] if text and "," in text else text


def fixed(texts: Sequence[str] | None) -> dict[str, float]:
    return once_each(
        [(n, number(v, "--fixed")) for n, v in pairs(texts, "--fixed", "shape=2")], "--fixed"
    )


def given(options: Options) -> Given:
    """A strength bound is one number, or a list with one entry (or 'none') for each component."""

    def bound(name: str, text: str) -> Any:
        option = "--" + name.replace("_", "-")
        if "," not in text or name.startswith("stress"):
            return number(text, option)
        entries = [each.strip() for each in text.split(",")]
        return [None if each.lower() in ("", "none") else number(each, option) for each in entries]

    texts = {name: getattr(options, name) for name in _BOUNDS}
    return Given(**{name: bound(name, text) for name, text in texts.items() if text is not None})


def target(options: Options) -> Target | None:
    forms = options.target, options.target_failure, options.target_beta
    if sum(each is not None for each in forms) > 1:
        raise InputError("Give only one of --target, --target-failure and --target-beta.")
    if options.target is not None:
        return as_target(options.target, "--target")
    if options.target_failure is not None:
        return Target(failure=proportion("--target-failure", options.target_failure))
    return None if options.target_beta is None else Target(beta=options.target_beta)


def sizes(texts: Sequence[str], *laws: object) -> list[list[int | None]]:
    """A single number is for each of the two `laws` that is not fixed."""
    parsed = []
    for text in texts:
        match = re.fullmatch(r"\s*(\d+|known)\s*(?:[,x]\s*(\d+|known)\s*)?", text)
        if not match:
            raise InputError(f"Cannot read --size {text!r}. Write 20, '20,15' or '20,known'.")
        pair = match.groups()
        if match[2] is None:
            pair = tuple("known" if isinstance(each, float) else match[1] for each in laws)
        parsed.append([None if each == "known" else int(each) for each in pair])
    return parsed


def service_point(texts: Sequence[str]) -> dict[str, float | str]:
    """A value that reads as a number is one, and any other is a category."""

    def value_of(text: str) -> float | str:
        is_number = re.fullmatch(r"\s*[-+]?(0|[1-9]\d*|(?=\.\d))(\.\d*)?([eE][-+]?\d+)?\s*", text)
        return float(text) if is_number else text

    named = pairs(texts, "--at", "celsius=80")
    return once_each([(name, value_of(text)) for name, text in named], "--at")
