"""The folder in which a simulation keeps its finished chunks."""

import contextlib
import hashlib
import json
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from bayes_ssr._util.atomic_write import PathLike, write_text
from bayes_ssr.errors import FitWarning, InputError, warn
from bayes_ssr.storage import checkpoint_schema as schema
from bayes_ssr.storage.checkpoint_schema import Tally, Total
from bayes_ssr.storage.records import Record


class Checkpoint:
    """A folder with the simulation's settings, and one small file for each finished chunk."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder).expanduser()
        self._settings_file = self._folder / schema.SETTINGS_FILE
        self._settings_as_stored: Record = {}

    def _stored_settings(self) -> Record | None:
        if not self._settings_file.exists():
            return None
        stored = _read(self._settings_file)
        if stored is None:
            raise InputError(f"{self._settings_file} is damaged. Use another checkpoint folder.")
        schema.upgrade_checkpoint(stored)
        return stored

    def stored_seed(self) -> int | None:
        return schema.checkpoint_seed(self._stored_settings() or {})

    def has_flat_defaults(self) -> bool:
        """False if its chunks were run with the weak default priors of format 1."""
        return schema.checkpoint_has_flat_defaults(self._stored_settings() or {})

    def tries_frechet(self) -> bool:
        """False if it was begun before "assess" tried the Fréchet for the loads."""
        return schema.checkpoint_tries_frechet(self._stored_settings() or {})

    @contextlib.contextmanager
    def claimed(self, settings: Record) -> Iterator[None]:
        """Hold the folder for one simulation with these settings. Chunks are used only inside."""
        if self._folder.is_file():
            raise self._holds_other_work()
        self._folder.mkdir(parents=True, exist_ok=True)
        with self._locked():
            self._start_or_check(settings)
            self._settings_as_stored = _read(self._settings_file) or {}
            yield

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """The operating system releases the lock if the process is killed."""
        import filelock

        if not os.access(self._folder, os.W_OK):  # finished work may be read from such a folder
            yield
            return
        file = self._folder / schema.LOCK_FILE
        try:
            held = filelock.FileLock(file).acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                f"The checkpoint in {self._folder} is in use by another simulation. Wait for it "
                "to end, or use another folder."
            ) from None
        with held:
            try:
                yield
            finally:
                with contextlib.suppress(OSError):  # Windows removes no file that is open
                    file.unlink()

    def _holds_other_work(self) -> InputError:
        return InputError(f"{self._folder} holds other work. Use an empty checkpoint folder.")

    def _start_or_check(self, settings: Record) -> None:
        settings = json.loads(json.dumps(settings))  # tuples become lists, as in the file
        stored = self._stored_settings()
        if stored is None:
            if any(self._folder.glob(schema.CHUNK_FILES)):
                raise self._holds_other_work()
            write_text(self._settings_file, json.dumps(settings, indent=1))
        elif changed := [name for name, value in settings.items() if stored.get(name) != value]:
            raise InputError(
                f"The checkpoint in {self._folder} comes from other settings "
                f"({', '.join(changed)}). Restore them, or use another folder."
            )

    def read(
        self, file_name: str, methods: Collection[str], replicates: int
    ) -> dict[str, Tally] | None:
        """None if the chunk is missing or damaged; either way it is run again."""
        file = self._folder / file_name
        if not file.exists():
            return None
        tallies = self._verified(file_name, _read(file) or {})
        if set(tallies) == set(methods) and all(_adds_up(t, replicates) for t in tallies.values()):
            return tallies
        warn(f"{file} is damaged or was edited, so its replicates are run again.", FitWarning)
        return None

    def _verified(self, file_name: str, record: Record) -> dict[str, Tally]:
        """Empty if the record is not as it was written."""
        checksum = record.pop(schema.CHUNK_CHECKSUM, None)
        has_checksums = self._settings_as_stored["format"] >= schema.FIRST_FORMAT_WITH_CHECKSUMS
        if (checksum or has_checksums) and checksum != self._checksum(file_name, record):
            return {}
        try:
            return schema.tallies_from(record)
        except (AttributeError, KeyError, TypeError, ValueError):
            return {}

    def write(self, file_name: str, tallies: Mapping[str, Tally]) -> None:
        record = schema.chunk_record(tallies)
        record[schema.CHUNK_CHECKSUM] = self._checksum(file_name, record)
        write_text(self._folder / file_name, json.dumps(record))

    def _checksum(self, file_name: str, record: Record) -> str:
        """It covers the settings and the name too, so a chunk from elsewhere is not taken."""
        content = json.dumps([self._settings_as_stored, file_name, record], sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()


def _adds_up(tally: Tally, replicates: int) -> bool:
    """Whether the sums could come from so many replicates. Format 1 has no other check."""
    totals = tally.totals
    if not isinstance(tally.reasons, dict) or (totals and set(totals) != set(Total)):
        return False
    if not all(isinstance(x, int | float) for x in (*totals.values(), *tally.reasons.values())):
        return False
    count = totals.get(Total.COUNT, 0)
    shares = (Total.COVERED, Total.BOUND_COVERED, Total.TARGET_SHOWN)
    return count + sum(tally.reasons.values()) == replicates and all(
        0 <= totals.get(each, 0) <= count for each in shares
    )


def _read(file: Path) -> Record | None:
    try:
        content = json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return content if isinstance(content, dict) else None
