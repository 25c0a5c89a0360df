"""Import paths that a release documented, and that no longer match the layout."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each released module, with the top-level names that it gave.
ALIASES = {
    "bayes_ssr.data.reader": ["Samples", "read_samples"],
    "bayes_ssr.workflow.decisions": ["ProofLoad"],
    "bayes_ssr.workflow.diagnostics": ["Diagnosis"],
    "bayes_ssr.workflow.planning": ["Plan"],
}
_REMOVED_PACKAGE = "bayes_ssr.workflow"


class _AliasImporter:
    """Makes each of those modules when it is first imported, so that start-up stays quick."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in ALIASES or name == _REMOVED_PACKAGE:
            return ModuleSpec(name, self, is_package=name == _REMOVED_PACKAGE)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's plain module will do."""

    def exec_module(self, module: ModuleType) -> None:
        for name in ALIASES.get(module.__name__, []):
            setattr(module, name, getattr(import_module("bayes_ssr"), name))


def install() -> None:
    sys.meta_path.append(_AliasImporter())
