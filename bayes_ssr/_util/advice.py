"""Advice in the reader's terms: a call in Python, a flag on the command line, words in a report.

A message that names an argument or a call is an `Advice`. Build longer messages from it with
`Advice(...)`, `+` or `joined`: an f-string or `str.join` keeps only the wording for Python.
Users get `str(advice)`, since strict serialisers such as YAML's refuse a subclass of `str`.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self


class Wording(NamedTuple):
    """The words of a message that differ with its reader."""

    in_python: str
    on_command_line: str
    in_report: str = ""


class Advice(str):
    """A message made of plain text and `Wording`s. As a string, it is the one for Python."""

    parts: tuple[str | Wording, ...]

    def __new__(cls, *pieces: str | Wording) -> Self:
        parts = tuple(part for piece in pieces for part in parts_of(piece))
        advice = super().__new__(cls, _rendered(parts, "in_python"))
        advice.parts = parts
        return advice

    def __add__(self, other: str) -> "Advice":
        return Advice(self, other)

    def __radd__(self, other: str) -> "Advice":
        return Advice(other, self)


def parts_of(message: str | Wording) -> tuple[str | Wording, ...]:
    return message.parts if isinstance(message, Advice) else (message,)


def _rendered(parts: Iterable[str | Wording], reader: str) -> str:
    return "".join(getattr(part, reader) if isinstance(part, Wording) else part for part in parts)


def on_command_line(message: str) -> str:
    return _rendered(parts_of(message), "on_command_line")


def in_report(message: str) -> str:
    """For a reviewer, who has neither Python nor the command line."""
    return _rendered(parts_of(message), "in_report")


def joined(messages: Iterable[str], separator: str = " ") -> str:
    pieces = [piece for message in messages for piece in (separator, message)][1:]
    if any(isinstance(piece, Advice) for piece in pieces):
        return Advice(*pieces)
    return "".join(pieces)


def message_record(message: str) -> Any:
    """As JSON holds it, with all its wordings."""
    if not isinstance(message, Advice):
        return message
    return [part._asdict() if isinstance(part, Wording) else part for part in message.parts]


def message_from(record: Any) -> str:
    if isinstance(record, str):
        return record
    return Advice(*(part if isinstance(part, str) else Wording(**part) for part in record))


def argument(name: str, value: str | int | None = None) -> Wording:
    """An argument whose flag has the same name."""
    flag = f"--{name.replace('_', '-')}"
    if value is not None and value is not True:
        flag += f" {value}"
    return Wording(f"{name}={'' if value is None else repr(value)}", flag, flag)


def keyed_argument(name: str, key: str) -> Wording:
    """One entry of an argument that is a mapping."""
    flag = f"--{name} '{key}=...'"
    return Wording(f"{name}={{{key!r}: ...}}", flag, flag)


def aside(*arguments: Wording) -> Wording:
    """Arguments in brackets, after words that read whole without them. A report omits them."""
    in_python = ", ".join(each.in_python for each in arguments)
    flags = ", ".join(each.on_command_line for each in arguments)
    return Wording(f" ({in_python})", f" ({flags})")


USE_SIGNED_BOUND = Advice("Use the bound to sign", Wording(", from study.assess()", ""), ".")
USE_PROFILE_INTERVAL = Advice("Use ", argument("interval", "profile"), ".")
USE_PREDICTIVE_CHECK = Wording(
    "Use the predictive_check() of a Bayesian estimate.",
    "See the posterior predictive p-values in the report.",
    "See the posterior predictive p-values.",
)
COMPARE_FAMILIES = Wording(
    "See study.compare_families().",
    "Compare others with --family and --stress-family.",
    "See the table of families tried.",
)
LABEL_BATCHES = Advice(
    "Label them with ", Wording("Sample(..., batch=...)", "--batch", "their batch"), "."
)
