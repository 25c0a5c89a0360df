"""The files and keys of a checkpoint, written out. docs/saved-format.md describes them.

A change to a key, or to what it means, needs a new format version and an upgrade.
"""

from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice, message_from, message_record
from bayes_ssr.data.schemes.base import Procedure
from bayes_ssr.families.copula import Copula, copula_record
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.specification import Specification
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.design import Design
from bayes_ssr.problem.limit_state_design import LimitStateDesign
from bayes_ssr.storage import samples
from bayes_ssr.storage.records import Record, settings_record, specification_record
from bayes_ssr.target import Target

CHECKPOINT_FORMAT = 5
FIRST_FORMAT_WITH_CHECKSUMS = 2  # of the chunks
CHUNK_CHECKSUM = "sha256"
LOCK_FILE = ".lock"
SETTINGS_FILE = "settings.json"
CHUNK_FILES = "chunk-*.json"


def _checkpoint_from_1(record: Record) -> None:
    record["flat_defaults"] = False


def _checkpoint_from_2(record: Record) -> None:
    record["loads"] = 1.0
    record["target_failure"] = None if record.get("target") is None else 1 - record["target"]


def _checkpoint_from_3(record: Record) -> None:
    level, share = record.pop("censor_above", None), record.pop("censor_share", None)
    scheme = None if level is None else {"call": "type_i", "arguments": {"stop_at": level}}
    if share is not None:
        scheme = {"call": "type_ii", "arguments": {"share": share}}
    record |= {"schemes": [scheme, None], "copula": None, "true_copula": None, "losses": []}


def _checkpoint_from_4(record: Record) -> None:
    """Up to format 4, a chunk's reasons also have only Python's wording."""
    record |= {"at": {}, "robust": False, "tries_frechet": False, "jeffreys": False}
    record |= {"priors": {}, "intervals": []}


# For each older version, the function that changes its settings, in place, into the next one's.
CHECKPOINT_UPGRADES: dict[int, Callable[[Record], None]] = {
    1: _checkpoint_from_1,
    2: _checkpoint_from_2,
    3: _checkpoint_from_3,
    4: _checkpoint_from_4,
}


class Total(StrEnum):
    """The sums over replicates that a checkpoint holds for each chunk and method."""

    COUNT = "count"
    ERROR = "error"
    ERROR_SQUARED = "error2"
    ERROR_FOURTH = "error4"
    LENGTH = "length"
    LENGTH_SQUARED = "length2"
    COVERED = "covered"
    BOUND_COVERED = "bound_covered"
    TARGET_SHOWN = "shown"


ERROR_POWERS = (0, 1, 2, 4)


class Tally(NamedTuple):
    """One method on one chunk: its sums, and how often each reason left it without an answer.

    `parameters` has, by name, the sums of each parameter's error to the `ERROR_POWERS`.
    """

    totals: dict[Total, float]
    reasons: dict[str, int]
    parameters: Mapping[str, list[float]] = {}


def checkpoint_record(
    design: Design | LimitStateDesign,
    settings: Mapping[str, Settings],
    *,
    true_laws: Array,
    family_formulas: Array,
    level: float,
    seed: int,
    schemes: Sequence[Procedure | None],
    true_copula: Copula | None,
    losses: Sequence[tuple[str, float]],
    target: Target | None,
    unstated_sides: Sequence[str] | None,
    robust: bool,
    priors: Mapping[str, Specification],
    intervals: Sequence[str],
) -> Record:
    """All that a simulation's results depend on. Laws and formulas are given by some values."""
    own_families = {name: each.name for name, each in design.spec.own_families.items()}
    return {
        "format": CHECKPOINT_FORMAT,
        **specification_record(design.spec),
        **design.failure.record(),
        **({"sampled": own_families} if own_families else {}),
        "true laws": [f"{value:.12g}" for value in np.ravel(true_laws)],
        "family formulas": [f"{value:.12g}" for value in np.ravel(family_formulas)],
        "methods": {name: settings_record(each) for name, each in settings.items()},
        "at": dict(design.spec.at),
        "level": level,
        "seed": seed,
        "schemes": [each and samples.scheme_record(each) for each in schemes],
        "true_copula": copula_record(true_copula),
        "losses": losses,
        "target": target and target.reliability,
        "target_failure": target and target.failure,
        "unstated_sides": unstated_sides,
        "robust": robust,
        "priors": {
            name: {key: specification_record(spec)[key] for key in ("prior", "jeffreys")}
            for name, spec in priors.items()
        },
        "intervals": intervals,
    }


def upgrade_checkpoint(record: Record) -> None:
    """Bring stored settings up to the present format, in place."""
    for older in range(CHECKPOINT_FORMAT):
        if record.get("format") == older and older in CHECKPOINT_UPGRADES:
            CHECKPOINT_UPGRADES[older](record)
            record["format"] = older + 1


def checkpoint_seed(record: Record) -> int | None:
    return record.get("seed")


def checkpoint_has_flat_defaults(record: Record) -> bool:
    return bool(record.get("flat_defaults", True))


def checkpoint_tries_frechet(record: Record) -> bool:
    return bool(record.get("tries_frechet", True))


def chunk_file(n: int | None, m: int | None, number: int, replicates: int) -> str:
    return f"chunk-{n}-{m}-{number}-{replicates}.json"


def chunk_record(tallies: Mapping[str, Tally]) -> Record:
    return {
        name: {
            "sums": each.totals,
            "reasons": each.reasons,
            "parameters": dict(each.parameters),
            "advice": [message_record(x) for x in each.reasons if isinstance(x, Advice)],
        }
        for name, each in tallies.items()
    }


def tallies_from(record: Record) -> dict[str, Tally]:
    return {name: _tally_from(each) for name, each in record.items()}


def _tally_from(record: Record) -> Tally:
    advice = {str(each): each for each in map(message_from, record.get("advice", ()))}
    reasons = {advice.get(text, text): count for text, count in record["reasons"].items()}
    totals = {Total(key): value for key, value in record["sums"].items()}
    return Tally(totals, reasons, record.get("parameters", {}))
