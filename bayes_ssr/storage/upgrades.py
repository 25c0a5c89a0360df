"""From each older format of a saved fit to the next."""

from collections.abc import Callable

from bayes_ssr._util.advice import Advice, Wording, message_record
from bayes_ssr.failure.common_stress.failure import CommonStress
from bayes_ssr.families.catalog import RESERVED
from bayes_ssr.storage.records import Arrays, Record


def _fit_from_1(record: Record, arrays: Arrays) -> None:
    """Format 1 does not say who chose the families. Weibull on both sides was the default."""
    is_default = record["design"]["families"] == ["weibull", "weibull"]
    record["design"]["flat_defaults"] = False
    record["unstated_sides"] = ["strength", "stress"] if is_default else []
    record["samples"] = [{"unit": None, "warnings": []} for name in arrays if name.endswith("_low")]


def _fit_from_2(record: Record, arrays: Arrays) -> None:
    """Up to format 2, every strength is a sample, with one family and no covariates or batches."""
    record["strengths"] = [{"kind": "sample"} for _ in record["types"] or [None]]
    record["component_families"], record["at"], record["priors"]["effects"] = [], {}, {}


def _fit_from_3(record: Record, arrays: Arrays) -> None:
    record["design"]["loads"] = 1.0


def _fit_from_4(record: Record, arrays: Arrays) -> None:
    """Up to format 4, a name such as "chen" could only be that of the user's own family."""
    laws = [each for each in (*record["strengths"], record["known_stress"]) if each]
    names = [*record["design"]["families"], *(name for _, name in record["component_families"])]
    names += [each["name"] for each in laws if each["kind"] == "family"]
    record["own_families"] = [name for name in names if name not in RESERVED]
    record["design"]["copula"], record["priors"]["extra"] = None, {}


def _fit_from_5(record: Record, arrays: Arrays) -> None:
    _separate_the_failure(record)
    record["design"]["jeffreys"] = False
    record |= {"size_ratio": 1.0, "batch": None, "mode_families": {}}
    record |= {"by_variable": False, "two_sided": [], "called": {}}
    record["result"] |= {"has_exact_limits": False, "weighted_size": None}
    for sample in record["samples"]:
        sample["has_format_5_terms"] = True
    for owner in (record["result"], *record["samples"]):
        owner["warnings"] = [message_record(_with_wordings(each)) for each in owner["warnings"]]


def _with_wordings(warning: str) -> str:
    """Up to format 5 a warning is plain text. Two endings were for Python alone."""
    if warning.endswith(", from study.assess()."):
        start = warning.removesuffix(", from study.assess().")
        return Advice(start, Wording(", from study.assess()", ""), ".")
    start, opening, rest = warning.rpartition(" In Python, write ")
    return Advice(start, Wording(opening + rest, "")) if opening else warning


def _separate_the_failure(record: Record) -> None:
    """Up to format 5 the failure is a common stress, whose keys stand among the model's."""
    design, types = record["design"], record.pop("types")
    failure = {key: design.pop(key) for key in ("system", "given", "loads")}
    record["failure"] = {
        "kind": "common_stress",
        "types": types,
        "copula": design["copula"],
        **failure,
    }
    design["copula"] = design["copula"] if design["paired"] else None
    components_of = CommonStress.from_record(record["failure"]).components_of
    families = dict(record.pop("component_families"))
    record["variables"] = [
        {"name": name, "side": "strength", "family": families.get(components[0]), "source": source}
        for (name, components), source in zip(
            components_of.items(), record.pop("strengths"), strict=True
        )
    ]
    stress = record.pop("known_stress") or {"kind": "sample"}
    record["variables"].append(
        {"name": "stress", "side": "stress", "family": None, "source": stress}
    )


# For each older version, the function that changes its contents, in place, into the next one's.
FIT_UPGRADES: dict[int, Callable[[Record, Arrays], None]] = {
    1: _fit_from_1,
    2: _fit_from_2,
    3: _fit_from_3,
    4: _fit_from_4,
    5: _fit_from_5,
}
