"""The text form of a system. Text is parsed, never evaluated."""

import re
from collections.abc import Callable
from typing import NamedTuple

from bayes_ssr.errors import InputError
from bayes_ssr.systems.structure import Gate, Name

MAX_NESTING = 100
MAX_LENGTH = 200_000

_WORD = r"\w[\w.]*"
_TOKEN = re.compile(rf"""(?P<word>{_WORD})|(?P<quoted>"[^"]+"|'[^']+')|(?P<mark>\S)""")


class _Token(NamedTuple):
    kind: str | None
    text: str
    position: int


def parse_expression(text: str) -> Gate:
    """Parse names joined by `&` (binds first), `|`, brackets and `s of (a, b, ...)`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"The system's text has {len(text):,} characters; limit {MAX_LENGTH:,}.")
    parser = _Parser(text)
    expression = parser.any_of()
    if parser.next.kind != "end":
        raise parser.error("expected '&', '|' or the end of the text")
    return expression if isinstance(expression, Gate) else Gate(1, (expression,))


def write_expression(gate: Gate | Name, *, nested: bool = False) -> str:
    """The text form of a gate."""
    if not isinstance(gate, Gate):
        is_plain = isinstance(gate, int) or (re.fullmatch(_WORD, gate) and not gate.isdecimal())
        return str(gate) if is_plain else f'"{gate}"'
    if len(gate.operands) == 1:
        return write_expression(gate.operands[0], nested=nested)
    if gate.need not in (1, len(gate.operands)):
        return f"{gate.need} of ({', '.join(map(write_expression, gate.operands))})"
    joint = " | " if gate.need == 1 else " & "
    text = joint.join(write_expression(operand, nested=True) for operand in gate.operands)
    return f"({text})" if nested else text


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        tokens = [_Token(m.lastgroup, m.group(), m.start()) for m in _TOKEN.finditer(text)]
        self._waiting = [_Token("end", "", len(text)), *reversed(tokens)]
        self._depth = 0

    @property
    def next(self) -> _Token:
        return self._waiting[-1]

    def error(self, problem: str, at: _Token | None = None) -> InputError:
        position = (at or self.next).position
        start = max(0, position - 40)
        excerpt = re.sub(r"\s", " ", self._text[start : position + 40])
        return InputError(
            f"Cannot parse the system at position {position + 1}: {problem}.\n"
            f"    {excerpt}\n    {' ' * (position - start)}^\n"
            "Examples: '2-of-4', 'radar', 'pump & (v1 | v2)', '2 of (a, b, c) & d'."
        )

    def _accept(self, text: str) -> bool:
        found = self.next.text.lower() == text
        if found:
            self._waiting.pop()
        return found

    def _separated(self, mark: str, item: Callable[[], Gate | Name]) -> tuple[Gate | Name, ...]:
        items = [item()]
        while self._accept(mark):
            items.append(item())
        return tuple(items)

    def any_of(self) -> Gate | Name:
        operands = self._separated("|", self._all_of)
        return Gate(1, operands) if len(operands) > 1 else operands[0]

    def _all_of(self) -> Gate | Name:
        operands = self._separated("&", self._operand)
        return Gate(len(operands), operands) if len(operands) > 1 else operands[0]

    def _bracketed(self, *, as_list: bool) -> tuple[Gate | Name, ...]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self.error(f"brackets nest deeper than the limit of {MAX_NESTING}")
        if not self._accept("("):
            raise self.error("expected '('")
        items = self._separated(",", self.any_of) if as_list else (self.any_of(),)
        if not self._accept(")"):
            raise self.error("expected ')'")
        self._depth -= 1
        return items

    def _operand(self) -> Gate | Name:
        token = self.next
        if token.text == "(":
            return self._bracketed(as_list=False)[0]
        if token.kind not in ("word", "quoted"):
            raise self.error("expected a component's name or '('")
        self._waiting.pop()
        if token.kind == "quoted":
            return token.text[1:-1]
        if not token.text.isdecimal() or len(token.text) > 18:
            return token.text
        if not self._accept("of"):
            return int(token.text)
        operands = self._bracketed(as_list=True)
        if not 1 <= int(token.text) <= len(operands):
            raise self.error(f"cannot need {token.text} of {len(operands)}", token)
        if len(set(operands)) < len(operands):
            raise self.error("the list names the same thing twice", token)
        return Gate(int(token.text), operands)
