"""What a PyMC model calls each kind of entry in a sample."""

from bayes_ssr.model.evidence.entries import Entries, EntryKind
from bayes_ssr.model.variables import FittedVariable

# Users see the names in the model, so these words stay whatever the code's own become.
_KIND_NAMES = {
    EntryKind.EXACT: "exact",
    EntryKind.RIGHT: "right",
    EntryKind.LEFT: "left",
    EntryKind.INTERVAL: "between",
    EntryKind.TRUNCATION: "floor",
    EntryKind.UPPER_TRUNCATION: "ceiling",
    EntryKind.DOUBLE_TRUNCATION: "window",
}


def kind_prefix(variable: FittedVariable, kind: EntryKind) -> str:
    return f"{variable.name}_{_KIND_NAMES[kind]}"


def entry_names(variable: FittedVariable, kind: EntryKind) -> Entries:
    prefix = kind_prefix(variable, kind)
    return Entries(f"{prefix}_values", f"{prefix}_weights", f"{prefix}_upper")
