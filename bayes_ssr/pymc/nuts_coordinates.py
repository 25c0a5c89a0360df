"""The coordinates that NUTS moves in. Importing this module loads PyMC.

They are the model's free scalars on their unbounded scales, and then each sample's batch scores.
Those of a sample with covariates or batches are standardised, as `model.standardising` describes.
The log odds of a pass/fail component's rarer outcome have a long tail on one side and fall very
steeply on the other, where NUTS diverges. Its coordinate is near the square root of those odds.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace

from bayes_ssr.errors import FitError
from bayes_ssr.families.hazard import log_log1p
from bayes_ssr.families.member import Member
from bayes_ssr.model.block import blocks_of
from bayes_ssr.model.evidence.regression import BATCH_SD
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.standardising import (
    ONLY_ROW,
    Standardiser,
    linear_parameters,
    posterior_mode,
    spread_within,
    standardiser_of,
)
from bayes_ssr.model.variables import FittedVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, pytensor_namespace
from bayes_ssr.priors.distributions import Beta
from bayes_ssr.pymc import builder
from bayes_ssr.pymc.starts import Start, sampler_scale, score_unit
from bayes_ssr.pymc.starts import starts as rough_starts

_SCORE_START = Start(0.0, jitter=1.0)
_BY_LINEAR_PARAMETER = ("centre", "drift", "axes", "between_share")  # fields of a `Standardiser`


class SamplerInputs(NamedTuple):
    """The numbers that a compiled model takes for one study, and each coordinate's start."""

    values: dict[str, Array]
    starts: list[Start]


class Position(NamedTuple):
    """A symbolic position in its parts: the `free_parameters`, and any batches' scores."""

    scalars: list[Tensor]
    batch_scores: Tensor

    @classmethod
    def of(cls, model: Model, vector: Tensor) -> "Position":
        count = len(free_parameters(model))
        scores = vector[count:] if model.with_batches else None
        return cls([vector[index] for index in range(count)], scores)

    def gradient(self, density: Tensor) -> Tensor:
        """Taken for each part and then joined, which allocates far fewer arrays."""
        if self.batch_scores is None:
            return pt.stack(pt.grad(density, self.scalars))
        *of_scalars, of_scores = pt.grad(density, [*self.scalars, self.batch_scores])
        return pt.concatenate([pt.stack(of_scalars), of_scores])


def free_parameters(model: Model) -> list[Parameter]:
    """In the order of the model's free scalars."""
    return [*model.other_parameters, *(each.theta for each in model.fitted)]


@np.errstate(all="ignore")
def sampler_inputs(model: Model, on_r: PriorOnR | None = None) -> SamplerInputs:
    values = builder.inputs(model)
    by_name = rough_starts(model, on_r)
    starts = {each: by_name[each.name] for each in free_parameters(model)}
    for counted in model.pass_fail:
        assert isinstance(counted.theta.prior, Beta)
        passed, failed = counted.passed_and_failed
        passed, failed = passed + counted.theta.prior.alpha, failed + counted.theta.prior.beta
        values[_input_name(counted, "sign")] = np.array(1.0 if passed >= failed else -1.0)
        values[_input_name(counted, "log_count")] = np.log(np.array(max(passed, failed)))
        starts[counted.theta] = Start(float(np.sqrt(min(passed, failed))))
    for block in blocks_of(model):
        if not block.has_regression:
            continue
        mode = posterior_mode(block)
        members = block.members(mode.point[None, None], ONLY_ROW)
        for variable in (each for each in block.variables if each.regression):
            try:
                standardiser = standardiser_of(block, mode, variable)
            except (np.linalg.LinAlgError, ValueError):
                raise FitError(
                    f"NUTS could not start: the posterior of the {variable.name} parameters has no "
                    "clear peak. Check the priors' units, or state more informative ones."
                ) from None
            for parameter in variable.coefficients:
                guess = members[variable.name].effects[parameter.name_in_family].item()
                starts[parameter] = Start(sampler_scale(parameter, guess), jitter=0.0)
            if linear := linear_parameters(variable):
                standardiser = _on_sampler_scale(standardiser, linear)
                starts |= dict.fromkeys(linear, _SCORE_START)
            named = {**standardiser._asdict(), "typical": variable.summary.typical.item()}
            values |= {_input_name(variable, k): np.asarray(x, float) for k, x in named.items()}
    scores = [_SCORE_START] * sum(len(each.batch_labels) for each in model.with_batches)
    return SamplerInputs(values, [*starts.values(), *scores])


def _input_name(variable: FittedVariable, field: str) -> str:
    return f"{variable.name} standardiser {field}"


def has_fixed_shape(name: str, value: Array) -> bool:
    """Whether this input has one shape in all the studies that share a compiled model."""
    endings = tuple(f" standardiser {field}" for field in _BY_LINEAR_PARAMETER)
    return not value.ndim or name.endswith(endings)


def _on_sampler_scale(standardiser: Standardiser, linear: list[Parameter]) -> Standardiser:
    """Under default priors, the model's free variable is linear in each of these coordinates."""
    centres, slopes = [], []
    for parameter, centre in zip(linear, standardiser.centre, strict=True):
        if parameter.is_positive:  # both are its logarithm
            centres.append(centre)
            slopes.append(1.0)
        else:
            centres.append(sampler_scale(parameter, centre))
            slopes.append(1 / score_unit(parameter))
    slope = np.array(slopes)
    return standardiser._replace(
        centre=np.array(centres),
        drift=slope * standardiser.drift,
        axes=slope[:, None] * standardiser.axes,
    )


def _standardiser(variable: FittedVariable, inputs: Mapping[str, Tensor]) -> Standardiser:
    return Standardiser(*(inputs[_input_name(variable, field)] for field in Standardiser._fields))


def model_values(
    model: Model,
    pm_model: pm.Model,
    members: Members,
    position: Position,
    inputs: Mapping[str, Tensor],
) -> tuple[dict[Tensor, Tensor], Tensor]:
    """The model's variables as graphs of `position` and `inputs`; and the log Jacobian."""
    xp, parameters = pytensor_namespace(), free_parameters(model)
    scalars = dict(zip(parameters, (x for x in pm_model.value_vars if not x.ndim), strict=True))
    values = {pm_model[name]: each for name, each in inputs.items() if name in pm_model.named_vars}
    values |= dict(zip(scalars.values(), position.scalars, strict=True))
    log_jacobian: Tensor = 0.0

    def so_far(member: Member) -> Member:
        """The member in terms of the values that are settled at this stage."""
        tensors = pm_model.replace_rvs_by_values([*member.values, *member.effects.values()])
        found = iter(graph_replace(tensors, values, strict=False))
        law = member.with_values([next(found) for _ in member.values])
        return replace(law, effects={name: next(found) for name in member.effects})

    for counted in model.pass_fail:
        sign, log_count = (inputs[_input_name(counted, each)] for each in ("sign", "log_count"))
        coordinate = values[scalars[counted.theta]]
        log_root = log_log1p(xp, coordinate)  # of a softplus, which keeps the root above zero
        values[scalars[counted.theta]] = sign * (log_count - 2 * log_root)
        log_jacobian = log_jacobian - xp.softplus(-coordinate) - log_root
    for variable in model.fitted:
        if linear := linear_parameters(variable):
            member, standardiser = so_far(members[variable.name]), _standardiser(variable, inputs)
            found, own = standardiser.linear(
                xp,
                pt.stack([values[scalars[each]] for each in linear]),
                spread_within(xp, variable, member, standardiser.middle_terms),
                member.effects.get(BATCH_SD, 0.0),
            )
            values |= {scalars[each]: found[index] for index, each in enumerate(linear)}
            log_jacobian = log_jacobian + own
    start: Tensor = 0
    for variable in model.with_batches:
        standardiser = _standardiser(variable, inputs)
        end = start + standardiser.batch_precision.shape[0]
        member, typical = so_far(members[variable.name]), inputs[_input_name(variable, "typical")]
        scores, own = standardiser.batch_scores(
            xp, position.batch_scores[start:end], variable, member, typical
        )
        values[pm_model.rvs_to_values[pm_model[f"{variable.name}_batch_score"]]] = scores
        log_jacobian, start = log_jacobian + own, end
    return values, log_jacobian


def with_batch_effects(
    model: Model, members: Members, positions: Array, inputs: Mapping[str, Array]
) -> Members:
    """The (1, draw) `members` with their batch effects, from (draw, coordinate) `positions`."""
    members, start = dict(members), len(free_parameters(model))
    for variable in model.with_batches:
        end, member = start + len(variable.batch_labels), members[variable.name]
        column, typical = member.mapped(np.transpose), variable.summary.typical
        scores, _ = _standardiser(variable, inputs).batch_scores(
            NUMPY, positions[:, start:end], variable, column, typical
        )
        effects = (column.effects[BATCH_SD] * scores).T
        members[variable.name] = replace(member, batch_effects=tuple(effects[:, None]))
        start = end
    return members
