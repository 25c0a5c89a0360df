"""The file reader's advice names flags. In Python, a last sentence gives their arguments."""

from collections.abc import Callable
from functools import wraps

from bayes_ssr._util.advice import Advice, Wording, parts_of
from bayes_ssr.errors import InputError, message_of

# For each of the reader's flags, its form in Python.
READER_ARGUMENTS = {
    "--batch": "batch=",
    "--censored": "censored=",
    "--counts": "counts=",
    "--covariate": "covariates=",
    "--decimal": "decimal=",
    "--delimiter": "delimiter=",
    "--encoding": "encoding=",
    "--failed": "failed=",
    "--go-no-go": "go_no_go=True",
    "--group": "group=",
    "--header": "header=True",
    "--missing": "missing=",
    "--mode": "mode=",
    "--no-header": "header=False",
    "--resolution": "resolution=",
    "--separate": "separate=True",
    "--sheet": "sheet=",
    "--skip-row": "skip_rows=[...]",
    "--stress-censored": "stress_censored=",
    "--stress-counts": "stress_counts=",
    "--stress-covariate": "stress_covariates=",
    "--stress-resolution": "stress_resolution=",
    "--upper": "upper=",
    "--value": "value=",
}


def flag(name: str) -> Wording:
    return Wording(name, name, name)


def with_python_arguments(message: str) -> str:
    flags = dict.fromkeys(x.on_command_line for x in parts_of(message) if isinstance(x, Wording))
    pairs = [f"{x} as {READER_ARGUMENTS[x]}" for x in flags if x in READER_ARGUMENTS]
    if not pairs:
        return message
    separator = "\n" if "\n" in message else " "
    sentence = f"{separator}In Python, write {' and '.join(pairs)} in read_samples."
    return Advice(message, Wording(sentence, ""))


def naming_python_arguments[**P, T](read: Callable[P, T]) -> Callable[P, T]:
    """Make a reader's errors pass through `with_python_arguments`."""

    @wraps(read)
    def wrapper(*arguments: P.args, **options: P.kwargs) -> T:
        try:
            return read(*arguments, **options)
        except InputError as error:
            worded = type(error)(with_python_arguments(message_of(error)))
            raise worded.with_traceback(error.__traceback__) from error.__cause__

    return wrapper
