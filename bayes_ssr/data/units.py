"""Recognising a unit, and telling whether two spellings mean the same one. Nothing is converted."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

from bayes_ssr.errors import InputError

# A unit is a product of powers. The key "10" holds the power of ten, so MPa equals N/mm².
type _Powers = Mapping[str, int]

_PREFIXES = {"G": 9, "M": 6, "k": 3, "h": 2, "da": 1, "c": -2, "m": -3, "μ": -6, "u": -6, "n": -9}
_WITH_PREFIXES: dict[str, tuple[_Powers, str]] = {
    "Pa": ({"N": 1, "m": -2}, "h k M G"),
    "N": ({"N": 1}, "m c da k M"),
    "Nm": ({"N": 1, "m": 1}, "k M"),
    "Nmm": ({"N": 1, "m": 1, "10": -3}, "k"),
    "J": ({"N": 1, "m": 1}, "k M"),
    "bar": ({"N": 1, "m": -2, "10": 5}, "m k"),
    "m": ({"m": 1}, "n μ u m c k"),
    "g": ({"gf": 1}, "m k"),  # a load in kg is one in kgf
    "gf": ({"gf": 1}, "k"),
    "s": ({"s": 1}, "μ m"),
    "V": ({"V": 1}, "m k"),
    "A": ({"A": 1}, "m k"),
    "W": ({"W": 1}, "k M"),
    "Hz": ({"s": -1}, "k M"),
}
_OTHER_SPELLINGS: dict[str, _Powers] = {
    "newton newtons": {"N": 1},
    "kilonewton kilonewtons": {"N": 1, "10": 3},
    "megapascal megapascals": {"N": 1, "m": -2, "10": 6},
    "psi psig psia": {"lbf": 1, "in": -2},
    "ksi kpsi": {"lbf": 1, "in": -2, "10": 3},
    "Msi Mpsi": {"lbf": 1, "in": -2, "10": 6},
    "psf": {"lbf": 1, "ft": -2},
    "lbf lb lbs pounds": {"lbf": 1},
    "kip kips klbf": {"lbf": 1, "10": 3},
    "kp": {"gf": 1, "10": 3},
    "t tf tonne tonnes": {"gf": 1, "10": 6},
    "ton tons": {"ton": 1},
    "metre metres meter meters": {"m": 1},
    "in inch inches": {"in": 1},
    "ft feet": {"ft": 1},
    "mps": {"m": 1, "s": -1},
    "kph kmh": {"m": 1, "h": -1, "10": 3},
    "mph": {"mph": 1},
    "kt kts knot knots": {"kt": 1},
    "cfs": {"ft": 3, "s": -1},
    "cumec cumecs": {"m": 3, "s": -1},
    "sec secs seconds": {"s": 1},
    "min mins minutes": {"min": 1},
    "h hr hrs hours": {"h": 1},
    "day days": {"day": 1},
    "yr years": {"yr": 1},
    "cycles": {"cycles": 1},
    "°C degC": {"°C": 1},
    "°F degF": {"°F": 1},
    "K": {"K": 1},
    "atm": {"atm": 1},
    "tex": {"tex": 1},
    "dtex": {"tex": 1, "10": -1},
    "%": {"%": 1},
}


def _all_units() -> dict[str, _Powers]:
    units = {name: powers for names, powers in _OTHER_SPELLINGS.items() for name in names.split()}
    for name, (powers, prefixes) in _WITH_PREFIXES.items():
        units[name] = powers
        for prefix in prefixes.split():
            units[prefix + name] = {**powers, "10": powers.get("10", 0) + _PREFIXES[prefix]}
    return units


_UNITS = _all_units()
_SPELLINGS_IN_ANY_CASE = Counter(name.casefold() for name in _UNITS)
_IN_ANY_CASE = {
    name.casefold(): powers
    for name, powers in _UNITS.items()
    if len(name) > 1 and _SPELLINGS_IN_ANY_CASE[name.casefold()] == 1
}
_FACTOR = re.compile(r"([/*·⋅. -]*)([^\W\d_]+|°[CF]|%)(?:\^|\*\*)?(-?[1-3])?")
_LONGEST = 24
_BRACKETED = re.compile(r"(?P<name>.*)[(\[]\s*(?:in )?(?P<unit>[^()\[\]]+?)\s*[)\]]")
_SEPARATOR = re.compile(r"\s+in\s+|\s*[_/,]\s*|\s+")
# Without brackets these are more often words: "steel bar", "load_min".
_OFTEN_WORDS = {"bar", "day", "days", "in", "min", "ms"}


@lru_cache(maxsize=4_096)
def _powers(text: str) -> frozenset[tuple[str, int]] | None:
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    if len(text) > _LONGEST or not re.match(r"[^\W\d_]|[°%]", text):
        return None
    total, position = Counter[str](), 0
    while position < len(text):
        factor = _FACTOR.match(text, position)
        if not factor or (position and not factor[1]):
            return None
        powers = _UNITS.get(factor[2]) or _IN_ANY_CASE.get(factor[2].casefold())
        if powers is None:
            return None
        exponent = int(factor[3] or 1) * (-1 if "/" in factor[1] else 1)
        total.update({name: power * exponent for name, power in powers.items()})
        position = factor.end()
    return frozenset((name, power) for name, power in total.items() if power)


def is_unit(text: str) -> bool:
    return _powers(text) is not None


def is_exact_symbol(text: str) -> bool:
    """Whether it is a known unit just as it is written, capitals included."""
    return text in _UNITS


def are_same(first: str, second: str) -> bool:
    """Units that are not known here are the same only if they are spelled alike."""
    if "kn" in (first, second) and _powers("kt") in (_powers(first), _powers(second)):
        return True  # "kn" is the knot, and also kN typed in small letters
    if is_unit(first) and is_unit(second):
        return _powers(first) == _powers(second)
    return first.casefold().split() == second.casefold().split()


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and the unit in "Load (kN)", "load_kN", "Load in kN" or "kN"."""
    heading = heading.strip()[:200]
    if match := _BRACKETED.fullmatch(heading):
        # "Strength (min)" is a minimum, and "Strength (A)" a label.
        if is_unit(match["unit"]) and match["unit"].casefold() not in ("min", "a"):
            return match["name"].strip(), match["unit"]
        return heading, None
    splits = [("", heading)]
    splits += [(heading[: m.start()], heading[m.end() :]) for m in _SEPARATOR.finditer(heading)]
    for name, unit in splits:
        is_quantity = name[-1:].isdecimal() and heading[len(name)] == " "  # as in "gauge 10 mm"
        is_word = unit.casefold() in _OFTEN_WORDS or unit.startswith(("in ", "min "))
        is_symbol = len(name) == 1 or name.casefold() in ("sigma", "tau")
        is_subscript = is_symbol and heading[len(name)] == "_"
        may_be_a_letter = name and not is_subscript and unit in ("N", "m")
        is_label = re.fullmatch(r"[^\W\d_]\d?", unit) and not may_be_a_letter
        if not is_unit(unit) or is_quantity or is_word:
            continue
        stem, _, numerator = name.rpartition("_")
        if stem and is_unit(numerator):  # "N_mm2" is a ratio, but "kN_m" may be a product
            is_ratio = unit[-1] in "2²s"
            return (stem, f"{numerator}/{unit}") if is_ratio else (heading, None)
        if not is_label:  # as in "R_m" and "gauge_m2"
            return name, unit
    return heading, None


def common_unit(units: Mapping[str, str | None]) -> str | None:
    """The unit of those named samples that state one. Different units are refused."""
    stated = {name: unit for name, unit in units.items() if unit}
    first = next(iter(stated), None)
    for name, unit in stated.items():
        if first is not None and not are_same(unit, stated[first]):
            raise InputError(
                f"{first} is in {stated[first]}, but {name} is in {unit}. Strength and stress are "
                "compared directly: convert them to one unit, or correct the one that is stated."
            )
    return None if first is None else stated[first]
