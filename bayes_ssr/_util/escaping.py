"""Keeping users' text as text in terminals and notebooks."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(
        each if each.isprintable() or each in "\n\xa0" else repr(each)[1:-1] for each in text
    )


def abbreviated_list(items: Sequence[str], most: int) -> str:
    """The items joined by commas, ending in "..." if there are more than `most`."""
    return ", ".join([*items[:most], "..."] if len(items) > most else items)


def notebook_html(body: str) -> str:
    """Escaped HTML, marked so that Jupyter does not read `$` as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
