"""The text form of a system. Text is parsed, never evaluated."""

import re
from collections.abc import Callable
from typing import NamedTuple

from bayes_ssr.errors import InputError
from bayes_ssr.systems.structure import Gate, Name

MAX_NESTING = 100
MAX_LENGTH = 200_000
_MOST_DIGITS = 18  # of a name that is read as an integer

_WORD = r"\w[\w.]*"
# Inside quotes, the same mark written twice stands for itself.
_QUOTED = r'"(?:[^"]|"")+"' + r"|'(?:[^']|'')+'"
_TOKEN = re.compile(rf"(?P<word>{_WORD}|-\d+)|(?P<quoted>{_QUOTED})|(?P<mark>\S)")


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


def write_expression(gate: Gate) -> str:
    """The text that `parse_expression` reads as this gate."""
    text = _written(gate, is_nested=False)
    # A lone word could be taken for the name of a whole system, such as "bridge".
    is_lone_word = re.fullmatch(_WORD, text) and not text.isdecimal()
    return _quoted(text) if is_lone_word else text


def _written(part: Gate | Name, *, is_nested: bool) -> str:
    if isinstance(part, int):
        return str(part)
    if isinstance(part, str):
        return part if re.fullmatch(_WORD, part) and not part.isdecimal() else _quoted(part)
    if len(part.operands) == 1:
        return _written(part.operands[0], is_nested=is_nested)
    if part.need not in (1, len(part.operands)):
        listed = ", ".join(_written(operand, is_nested=False) for operand in part.operands)
        return f"{part.need} of ({listed})"
    joint = " | " if part.need == 1 else " & "
    text = joint.join(_written(operand, is_nested=True) for operand in part.operands)
    return f"({text})" if is_nested else text


def _quoted(name: str) -> str:
    mark = "'" if '"' in name and "'" not in name else '"'
    return mark + name.replace(mark, 2 * mark) + mark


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
        excerpt = re.sub(r"[\s\x00-\x1f]", " ", self._text[start : position + 40])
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
            mark = token.text[0]
            return token.text[1:-1].replace(2 * mark, mark)
        digits = token.text.removeprefix("-")
        if not digits.isdecimal() or len(digits) > _MOST_DIGITS:
            return token.text
        if not self._accept("of"):
            return int(token.text)
        operands = self._bracketed(as_list=True)
        if not 1 <= int(token.text) <= len(operands):
            raise self.error(f"cannot need {token.text} of {len(operands)}", token)
        if len(set(operands)) < len(operands):
            raise self.error("the list names the same thing twice", token)
        return Gate(int(token.text), operands)
