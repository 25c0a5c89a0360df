"""Keeping users' text as text in terminals and notebooks."""

import re
import unicodedata
from collections.abc import Sequence

_BEYOND_PLAIN_ASCII = re.compile(r"[^\n -~]")
SPELL_OUT = "bayes_ssr_spell_out"  # the name under which `spelled_out` is registered
_IN_ASCII = str.maketrans(
    {
        "≥": ">=", "≤": "<=", "−": "-", "±": "+/-", "×": "x", "·": "*", "÷": "/", "²": "^2",
        "√": "sqrt", "…": "...", "∞": "inf", "β": "beta", "θ": "theta", "χ": "chi", "σ": "sigma",
        "μ": "mu", "ν": "nu", "φ": "phi", "Φ": "Phi", "Σ": "sum",
    }
)  # fmt: skip
_JOINERS = "\u200c\u200d"  # Persian and the Indic scripts spell with these
_LATEX: dict[str, str | int | None] = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
}


def printable(text: str) -> str:
    """`text` with control characters spelled out.

    They could steer a terminal, and are not allowed in SVG, HTML or LaTeX.
    """

    def escaped(match: re.Match[str]) -> str:
        character = match.group()
        is_space = unicodedata.category(character) == "Zs"
        if character.isprintable() or is_space or character in _JOINERS:
            return character
        return repr(character)[1:-1]

    return _BEYOND_PLAIN_ASCII.sub(escaped, text)


def spelled_out(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler, for a stream that cannot take our signs. Others are escaped."""
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end].translate(_IN_ASCII)
    return signs.encode("ascii", "backslashreplace").decode(), error.end


def abbreviated_list(items: Sequence[str], most: int) -> str:
    """The items joined by commas, ending in "..." if there are more than `most`."""
    return ", ".join([*items[:most], "..."] if len(items) > most else items)


def notebook_html(body: str) -> str:
    """Escaped HTML, marked so that Jupyter does not read `$` as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{printable(body)}</div>'


def variable_name(name: str) -> str:
    """A parameter's name in PyMC and netCDF, which take no slash. A formula's term may have one."""
    return name.replace("/", "÷")


def latex_text(text: str) -> str:
    return printable(text).translate(str.maketrans(_LATEX))
