"""From a specification and data to a model: its variables, fixed values and priors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayes_ssr._util.advice import Advice, Wording, argument, keyed_argument
from bayes_ssr._util.validation import finite_number
from bayes_ssr.data.load_record import USE_PEAKS, LoadRecord
from bayes_ssr.data.pass_fail import PassFail
from bayes_ssr.data.sample import Sample, as_fitted, record_of
from bayes_ssr.data.support import check_support
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.families.base import Family
from bayes_ssr.families.laws import Law
from bayes_ssr.families.pass_fail import PASS_FAIL
from bayes_ssr.families.peaks import GENERALIZED_PARETO
from bayes_ssr.families.scipy_laws import as_law
from bayes_ssr.model.default_parameters import (
    counted_variable,
    measured_variable,
    other_parameters,
    rough_values,
)
from bayes_ssr.model.dependence import with_dependence
from bayes_ssr.model.evidence.base import Likelihood
from bayes_ssr.model.evidence.counts import Counts
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.evidence.regression import covariates_used, regression_of
from bayes_ssr.model.jeffreys import require_closed_form, with_jeffreys_priors
from bayes_ssr.model.model import Model
from bayes_ssr.model.modes import split_by_mode
from bayes_ssr.model.observing import observations_in_mode, observations_of
from bayes_ssr.model.prior_on_r import require_place_for_r
from bayes_ssr.model.specification import Specification
from bayes_ssr.model.stated_priors import prefixes, with_stated_priors
from bayes_ssr.model.user_data import Source, UserData
from bayes_ssr.model.variables import FittedVariable, KnownVariable, ParametricVariable, Variable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.priors.preliz_adapter import as_prior

type Declared = ParametricVariable | KnownVariable


def make_model(spec: Specification, variables: Sequence[Variable], data: UserData) -> Model:
    """The model of one study."""
    declared = declare(spec, split_by_mode(variables, data.sources), data.sources)
    observations: dict[str, Likelihood] = {}
    for variable in declared:
        source = data.sources[variable.stated_name]
        if isinstance(source, PassFail):
            observations[variable.name] = Counts(source.passed, source.failed)
        elif isinstance(source, Sample):
            assert isinstance(variable, ParametricVariable)
            source = as_fitted(source)
            if not len(source):
                raise InputError(
                    f"Every {variable.stated_name} specimen has a weight of 0: no data are left."
                )
            _require_within_support(source, variable, data.rows)
            name = variable.stated_name
            regression = regression_of(source, name, spec.point_of(name))
            if regression and name in spec.called:  # it is the calls that may lie outside the data
                regression = replace(regression, doubts=(), called_sample=source)
            observed = observations_in_mode if variable.mode else observations_of
            observations[variable.name] = observed(source, variable, regression)
    model = replace(batch_model(spec, declared, observations), user_data=data)
    _require_used(spec.at, data)
    require_closed_form(model)
    return model


def with_data(model: Model, observations: Mapping[str, Likelihood]) -> Model:
    """The same model on a batch of other data, by the names of the fitted variables."""
    return batch_model(model.spec, model.variables, observations)


def of_rows(model: Model, rows: Array) -> Model:
    """Some of the batch's data sets, in order."""
    if rows.size == model.batch_size:
        return model
    return with_data(model, {each.name: each.data.of_rows(rows) for each in model.fitted})


def declare(
    spec: Specification, variables: Sequence[Variable], sources: Mapping[str, Source | Law]
) -> list[Declared]:
    """The variables before they have data. One with no source will have a sample."""
    declared = [_declared(spec, each, sources.get(each.stated_name)) for each in variables]
    parametric = [each for each in declared if isinstance(each, ParametricVariable)]
    if not parametric:
        every = "The variables" if spec.is_by_variable else "The strength and the stress"
        raise InputError(
            Advice(
                f"{every} are all known laws, so there is nothing to estimate. ",
                Wording("Use ssr.reliability.", "Use 'bayes-ssr probability'."),
            )
        )
    _check_shared_and_fixed(spec, parametric, sources)
    return declared


def _declared(spec: Specification, variable: Variable, source: Source | Law | None) -> Declared:
    name, side = variable.name, variable.side
    if source is None or isinstance(source, Sample):
        bare = Variable(name=name, side=side, mode=variable.mode)
        return _with_family(bare, spec, record_of(source))
    if isinstance(source, PassFail):
        return ParametricVariable(name=name, side=side, family=PASS_FAIL, result_names={}, fixed={})
    return known_variable(variable, source)


def known_variable(variable: Variable, source: object) -> KnownVariable:
    law = as_law(source, variable.name, number_allowed=True)
    if law.shape:
        what = "A known stress" if variable.name == "stress" else variable.name
        raise InputError(f"{what} must be one distribution, not an array of them.")
    return KnownVariable(name=variable.name, side=variable.side, law=law)


def batch_model(
    spec: Specification, variables: Sequence[Declared], observations: Mapping[str, Likelihood]
) -> Model:
    """The model for a batch of data sets, with default priors where none is stated."""
    samples = {name: each for name, each in observations.items() if isinstance(each, Observations)}
    starts = {
        each: rough_values(each, samples[each.name])
        for each in variables
        if isinstance(each, ParametricVariable) and each.name in samples
    }
    parameters = other_parameters(spec, starts, samples)

    def with_priors(variable: Declared) -> FittedVariable | KnownVariable:
        if isinstance(variable, KnownVariable):
            return variable
        if isinstance(data := observations[variable.name], Counts):
            return counted_variable(variable, data)
        return measured_variable(
            spec, variable, samples[variable.name], starts[variable], parameters
        )

    model = Model(
        spec,
        tuple(map(with_priors, variables)),
        batch_size=next(iter(observations.values())).batch_size,
    )
    model = with_stated_priors(with_dependence(model), spec.prior)
    require_place_for_r(model)
    return with_jeffreys_priors(model) if spec.uses_jeffreys else model


def _require_within_support(
    sample: Sample, variable: ParametricVariable, rows: Array | None
) -> None:
    family = variable.family
    check_support(
        sample,
        variable.stated_name,
        family.name,
        (variable.support_start, family.support_end),
        rows.shape if rows is not None and variable.side == "strength" else None,
        takes_lowest=variable.support_start > 0 and not family.without_threshold,
    )


def _check_shared_and_fixed(
    spec: Specification,
    parametric: Sequence[ParametricVariable],
    sources: Mapping[str, Source | Law],
) -> None:
    families = dict.fromkeys(each.family for each in parametric if each.family is not PASS_FAIL)
    if spec.shared and len(families) > 1:
        names = " and ".join(each.name for each in families)
        raise InputError(
            Advice(argument("shared", True), f" needs one family on both sides, not {names}.")
        )
    if spec.shared and any(isinstance(x, Sample) and x.spread_formula for x in sources.values()):
        raise NotApplicableError(
            Advice(
                "A spread that changes cannot be the same for all samples. Leave out ",
                argument("shared", True),
                ".",
            )
        )
    for family in families if spec.shared else ():
        if family.extra and not family.baseline:
            raise InputError(
                Advice(
                    f"The {family.name} family has no baseline for ",
                    argument("shared", True),
                    " to share.",
                )
            )
    fixable = [
        spelling
        for variable in parametric
        for name in variable.family.other_parameters
        for spelling in _spellings_to_fix(variable, name, spec)
    ]
    for name in spec.fixed:
        if name not in fixable:
            raise unknown_name("baseline parameter to fix", name, dict.fromkeys(fixable))


def _require_used(at: Mapping[str, object], data: UserData) -> None:
    used = dict.fromkeys(name for each in data.samples for name in covariates_used(each))
    for name in at:
        if not used:
            raise InputError(f"at names {name!r}, but no sample has covariates. Leave at out.")
        if name not in used:
            raise unknown_name("covariate in at:", name, used)


def _spellings_to_fix(
    variable: ParametricVariable, parameter: str, spec: Specification
) -> list[str]:
    """In `fixed=`, a bare name stands for the parameter of every variable but the peaks.

    Their shape is nothing like a Weibull's, and their threshold comes with the data.
    """
    if variable.is_of_peaks:
        return [] if parameter == variable.family.threshold else [f"{variable.name}_{parameter}"]
    return [prefix + parameter for prefix in (*prefixes(variable, parameter, spec), "")]


def _require_peaks_with_their_family(name: str, family: Family, record: LoadRecord | None) -> None:
    if record and family is not GENERALIZED_PARETO:
        raise NotApplicableError(
            Advice(
                f"Peaks take the generalized Pareto law, and not the {family.name} family. State "
                f"no family for the {name}. For an exponential tail, set the shape to 0 with ",
                keyed_argument("fixed", f"{name}_shape"),
                ".",
            )
        )
    if family is GENERALIZED_PARETO and not record:
        raise NotApplicableError(
            Advice(
                f"The {family.name} family needs a threshold, and the {name} data have none. For a "
                "record of loads, use ",
                USE_PEAKS,
                ".",
            )
        )


def _with_family(
    variable: Variable, spec: Specification, record: LoadRecord | None
) -> ParametricVariable:
    family = spec.own_family(variable) or spec.family_of(variable.side)
    _require_peaks_with_their_family(variable.name, family, record)
    unnamed = ParametricVariable(**vars(variable), family=family, result_names={}, fixed={})
    result_names, fixed = {}, {}
    for name in family.other_parameters:
        spellings = _spellings_to_fix(unnamed, name, spec)
        result_names[name] = prefixes(unnamed, name, spec)[0] + name
        if record and name == family.threshold:
            fixed[name] = record.threshold
        if stated := [each for each in spellings if each in spec.fixed]:
            what, is_positive = f"The fixed {stated[0]}", family.is_positive(name)
            fixed[name] = finite_number(what, spec.fixed[stated[0]], positive=is_positive)
    lowest = _lowest_threshold(unnamed, spec)
    return replace(unnamed, result_names=result_names, fixed=fixed, lowest_threshold=lowest)


def _lowest_threshold(variable: ParametricVariable, spec: Specification) -> float:
    """Zero, unless the user allows less by a prior that reaches below zero."""
    name = variable.family.threshold
    if name is None or variable.family.is_positive(name):
        return 0.0
    for key in (prefix + name for prefix in prefixes(variable, name, spec)):
        if key in spec.prior:
            return min(0.0, float(as_prior(key, spec.prior[key], positive=False).support[0]))
    return 0.0
