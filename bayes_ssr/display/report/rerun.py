"""A Python script that repeats a fit."""

import textwrap
from typing import Any

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.data.sample import Sample
from bayes_ssr.display.summaries import law_text
from bayes_ssr.errors import InputError
from bayes_ssr.families.catalog import is_built_in
from bayes_ssr.methods.result import Fit
from bayes_ssr.problem.problem import Data
from bayes_ssr.storage import schema
from bayes_ssr.storage.netcdf import repeatable_options
from bayes_ssr.systems.structure import Network
from bayes_ssr.systems.system import System

_MOST_VALUES = 2_000


def script(fit: Fit) -> str:
    design, data = fit.problem.design, fit.problem.source
    assert data is not None
    families = [
        repr(f.name) if is_built_in(f) else "..."
        for f in (design.strength_family, design.stress_family)
    ]
    stated = schema.design_record(design)["prior"]
    priors = ", ".join(f"{name!r}: {_prior(record)}" for name, record in stated.items())
    bounds = ", ".join(f"{name}={bound!r}" for name, bound in design.given._stated().items())
    arguments = {
        "strength": _strength(data),
        "stress": _sample(data.stress) if isinstance(data.stress, Sample) else _law(data.stress),
        "family": families[0] if len(set(families)) == 1 else f"({', '.join(families)})",
        "shared": design.shared,
        "system": _system(design.system),
        "given": bounds and f"ssr.Given({bounds})",
        "prior": priors and f"{{{priors}}}",
        "fixed": dict(design.fixed),
        "paired": design.paired,
    }
    body = "\n".join(f"    {name}={value}," for name, value in arguments.items() if value)
    uses = {
        "inf": "from math import inf",
        "pz.": "import preliz as pz",
        "stats.": "from scipy import stats",
    }
    options = "".join(f", {name}={value!r}" for name, value in repeatable_options(fit).items())
    return "\n".join(
        [
            *(line for mark, line in uses.items() if mark in body),
            "import bayes_ssr as ssr\n",
            f"study = ssr.Study(\n{body}\n)",
            f"fit = study.estimate({fit.result.method!r}{options})",
        ]
    )


def _values(values: Array) -> str:
    if values.size > _MOST_VALUES:
        return "..."
    return textwrap.fill(
        repr(values.tolist()), 88, subsequent_indent=" " * 8, break_on_hyphens=False
    )


def _sample(sample: Sample) -> str:
    extras = "" if np.all(sample.counts == 1) else f", counts={_values(sample.counts)}"
    if np.isfinite(sample.truncated_below).any():
        extras += f", truncated_below={_values(sample.truncated_below)}"
    if not extras and np.array_equal(sample.low, sample.high):
        return _values(sample.low)
    return f"ssr.Sample.intervals({_values(sample.low)}, {_values(sample.high)}{extras})"


def _strength(data: Data) -> str:
    if data.rows is not None:
        return _values(data.rows)
    if data.components is None:
        return _sample(data.strengths[0])
    pairs = zip(data.components, data.strengths, strict=True)
    return "{" + ", ".join(f"{names!r}: {_sample(sample)}" for names, sample in pairs) + "}"


def _system(system: System) -> str:
    network = system._structure
    if system._label:
        return repr(system._label)
    if not isinstance(network, Network):
        return f"ssr.System.parse({str(system)!r})"
    edges = {name: tuple(ends) for name, *ends in network.edges}
    return (
        f"ssr.System.from_network({edges!r}, {network.source!r}, {network.target!r})"
        + ".dual" * network.is_dual
    )


def _call(item: Any) -> str:
    if isinstance(item, list):
        return f"[{', '.join(map(_call, item))}]"
    if not isinstance(item, dict):
        return repr(item)
    return (
        f"pz.{item['kind']}({', '.join(f'{n}={_call(v)}' for n, v in item['arguments'].items())})"
    )


def _prior(record: schema.Record) -> str:
    if record["kind"] == "Gamma":
        return "ssr.Gamma({shape!r}, {rate!r})".format(**record["arguments"])
    return _call(record.get("recipe", record))


def _law(law: Any) -> str:
    try:
        record = schema.law_record(law)
    except InputError:  # an object with no written form is left for the reader to fill in
        return f"...,  # {' '.join(law_text(law).split())}"
    if record["kind"] == "number":
        return repr(record["value"])
    arguments = ", ".join(f"{name}={value!r}" for name, value in record["arguments"].items())
    if record["kind"] == "family":
        return f"ssr.distribution({record['name']!r}, {arguments})"
    return f"stats.{record['name']}({arguments})"
