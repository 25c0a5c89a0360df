"""A prior on R in a PyMC model. Importing this module loads PyMC."""

import numpy as np
import pymc as pm

from bayes_ssr._util.escaping import variable_name
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.pymc.numpy_density import NumpyDensityOp

_STEP = 1e-4


def add_prior_on_r(on_r: PriorOnR, members: Members) -> None:
    """A potential that replaces θ's default prior by R's, with its Jacobian."""
    model, pm_model = on_r.model, pm.modelcontext(None)
    count = len(model.fitted)

    def members_at(points: Array) -> Members:
        return model.members_of(list(points.T[:, None]))

    def steps(point: Array) -> Array:
        at_point = members_at(point[None]).values()
        spreads = np.array([np.ravel(x.family.u_scale(x.baseline))[0] for x in at_point])
        sizes = np.abs(point[count:])
        is_positive = [each.is_positive for each in model.other_parameters]
        # With u held, a step in a shape moves the law by about u times as much.
        sizes = np.where(
            is_positive, sizes / (1 + np.abs(point[:count] / spreads).max()), sizes + 1
        )
        return np.asarray(_STEP * np.concatenate([spreads, sizes]))

    scalars = [members[each.name].unbounded_theta for each in model.fitted]
    scalars += [pm_model[variable_name(each.name)] for each in model.other_parameters]
    operation = NumpyDensityOp(lambda points: on_r.log_ratio(members_at(points))[0], steps)
    pm.Potential("R_prior", operation(*scalars)[0])
