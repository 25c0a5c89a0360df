"""The folder in which a simulation keeps its finished chunks."""

import json
from collections.abc import Mapping
from pathlib import Path

from bayes_ssr._util.atomic_write import PathLike, write_text
from bayes_ssr.errors import InputError
from bayes_ssr.storage import schema
from bayes_ssr.storage.schema import Record, Tally


class Checkpoint:
    """A folder with the simulation's settings, and one small file for each finished chunk."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder).expanduser()
        self._settings_file = self._folder / schema.SETTINGS_FILE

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

    def claim(self, settings: Record) -> None:
        """Start the folder with these settings, or check that they are the ones that it has."""
        settings = json.loads(json.dumps(settings))  # tuples become lists, as in the file
        stored = self._stored_settings()
        if stored is None:
            if self._folder.is_file() or any(self._folder.glob(schema.CHUNK_FILES)):
                raise InputError(
                    f"{self._folder} holds other work. Use an empty checkpoint folder."
                )
            self._folder.mkdir(parents=True, exist_ok=True)
            write_text(self._settings_file, json.dumps(settings, indent=1))
        elif changed := [name for name, value in settings.items() if stored.get(name) != value]:
            raise InputError(
                f"The checkpoint in {self._folder} comes from other settings "
                f"({', '.join(changed)}). Restore them, or use another folder."
            )

    def read(self, file_name: str) -> dict[str, Tally] | None:
        """None if the chunk is missing or damaged; either way it is simply run again."""
        record = _read(self._folder / file_name)
        try:
            return schema.tallies_from(record) if record else None
        except (AttributeError, KeyError, TypeError, ValueError):
            return None

    def write(self, file_name: str, tallies: Mapping[str, Tally]) -> None:
        write_text(self._folder / file_name, json.dumps(schema.chunk_record(tallies)))


def _read(file: Path) -> Record | None:
    try:
        content = json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return content if isinstance(content, dict) else None
