"""Help that lists a command's options under the user's questions."""

from collections.abc import Mapping
from typing import Any

import click

# From a question to its options, in the order in which the help shows them.
type Questions = Mapping[str, str]

_SYSTEM = "system limit-state variable repeated"
_SERVICE = "loads at size-ratio in-batch strength-above strength-below stress-above stress-below"
_TARGET = "target target-failure target-beta share level robust"
_MODEL = (
    "family any-family stress-family component-family candidate fixed cov shared prior priors "
    "copula fitted-copula"
)
_METHOD = "method compare interval ties loss seed draws chains tune target-accept"
_OUTPUT = "report title json format save help"

OF_A_FILE: Questions = {
    "Which columns hold the data": "strength stress stress-law stress-file evidence by",
    "What must hold": _SYSTEM,
    "In what service": _SERVICE,
    "What must be shown": _TARGET,
    "Where should the answer go": _OUTPUT,
    "What else do you want to know": (
        "solve factor-on service-life along importance return-level thresholds hdi"
    ),
    "Did some specimens survive, or how were they sampled": (
        "censored stress-censored failed upper stress-upper go-no-go resolution stress-resolution "
        "truncated-below truncated-above removed stress-removed rank stress-rank scheme "
        "stress-scheme paired"
    ),
    "Do the specimens differ by batch, condition, mode or age": (
        "batch covariate stress-covariate formula stress-formula spread-formula "
        "stress-spread-formula mode weight stress-weight separate"
    ),
    "Are the loads a long record": "peaks-over periods gap",
    "What do you know of the distributions": _MODEL,
    "How is the file laid out": (
        "group value counts stress-counts missing header stress-header sheet stress-sheet skip-row "
        "stress-skip-row decimal delimiter encoding"
    ),
    "How should it be computed": _METHOD,
}
OF_A_SIMULATION: Questions = {
    "What are the true laws": "strength stress",
    "What must hold": _SYSTEM,
    "In what service": _SERVICE,
    "How are the data sampled": "size known censor-above censor-share scheme stress-scheme",
    "What do the fits assume": _MODEL,
    "What must be shown": _TARGET,
    "How should it be computed": f"replicates {_METHOD} workers checkpoint",
    "Where should the answer go": _OUTPUT,
}


class CommandWithQuestions(click.Command):
    """Every one of its options must be listed under a question."""

    def __init__(self, *arguments: Any, questions: Questions, **details: Any) -> None:
        super().__init__(*arguments, **details)
        self._questions = questions

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(each.opts, key=len).removeprefix("--"): record
            for each in self.get_params(ctx)
            if isinstance(each, click.Option) and (record := each.get_help_record(ctx))
        }
        for question, names in self._questions.items():
            if rows := [records.pop(name) for name in names.split() if name in records]:
                formatter.write_paragraph()
                formatter.write(f"{question}?\n")
                with formatter.indentation():
                    formatter.write_dl(rows)
        assert not records, f"under no question: {list(records)}"
