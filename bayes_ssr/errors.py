"""The errors and warnings that users see."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path


class _WithMessage(Exception):
    """Its args are plain strings. The message as it was given may have other wordings too."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(str(each) if isinstance(each, str) else each for each in args))
        self._message = args[0] if len(args) == 1 and isinstance(args[0], str) else None


def message_of(error: object) -> str:
    """The text of an error or a warning, with all its wordings."""
    return getattr(error, "_message", None) or str(error)


class InputError(_WithMessage, ValueError):
    """An argument, a data value or a file cannot be used. The message names the way out."""


class NotApplicableError(InputError):
    """The method is not defined for this family, prior, data or condition."""


class FitError(_WithMessage, ValueError, RuntimeError):
    """A fit has no answer: the likelihood has no maximum, or the search did not converge."""


class AccuracyWarning(_WithMessage, RuntimeWarning):
    """A probability could not be computed to the stated tolerance."""


class FitWarning(_WithMessage, UserWarning):
    """An estimate exists, but should not be signed off as it stands."""


def unknown_name(kind: str, name: object, valid: Iterable[object]) -> InputError:
    """The error for a name that is not among the `valid` ones."""
    choices = [str(choice) for choice in valid]
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listed or '(none)'}.")


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line of code, however deep in the package the cause lies."""
    # The package's decorators put frames of these modules between its own.
    decorators = ("contextlib", "functools", "numpy._core._ufunc_config")
    files = (getattr(sys.modules.get(name), "__file__", None) for name in decorators)
    prefixes = (str(Path(__file__).parent), *(x.removesuffix(".py") for x in files if x))
    warnings.warn(category(message), skip_file_prefixes=prefixes)
