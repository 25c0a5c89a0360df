"""Writing a file whole or not at all."""

import os
import secrets
from pathlib import Path

from bayes_ssr.errors import InputError

type PathLike = str | os.PathLike[str]


def writable(path: PathLike) -> Path:
    """Where `path` leads, if a file can stand there."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give a file's name.")
    return target


def write_bytes(path: PathLike, content: bytes | memoryview) -> None:
    """Write to a scratch file, which takes the place of `path` only once it is complete."""
    target = writable(path)
    scratch = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:  # it would name the scratch file, or none
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="backslashreplace"))
