"""`observed`: a sample's likelihood in a user's own PyMC model. Importing this loads PyMC."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.pytensorf import constant_fold

from bayes_ssr.data.modes import modes_seen
from bayes_ssr.data.sample import (
    Sample,
    as_fitted,
    as_sample,
    changed,
    has_summary,
    in_mode,
    record_of,
    recorded_values,
    some_entries,
    summary_sds,
    weights_of,
    without_summaries,
)
from bayes_ssr.data.support import check_support
from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.families.catalog import as_family
from bayes_ssr.families.extremes import WeakestMode
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.families.laws import Law
from bayes_ssr.families.member import Member
from bayes_ssr.families.scipy_adapter import ModelDistribution
from bayes_ssr.model.evidence.entries import Entries, EntryKind, entries_by_kind
from bayes_ssr.model.evidence.summaries import Summaries, require_sufficient
from bayes_ssr.model.evidence.terms import log_terms, log_terms_of_law
from bayes_ssr.numerics.arrays import Array, Namespace, Tensor, pytensor_namespace
from bayes_ssr.pymc.deterministic import ModelLaw
from bayes_ssr.pymc.model_laws import SymbolicLaw, has_scipy_form, symbolic_law
from bayes_ssr.pymc.specimens import recorded_draws, term_positions


def observed(
    name: str, dist: ModelLaw | Mapping[str, ModelLaw], sample: Sample | ArrayLike
) -> pt.TensorVariable:
    """Add a sample's likelihood to the current PyMC model, as one observed variable.

    Censoring, truncation, counts, weights and sampling schemes all count. There is a term for each
    specimen, so `pm.compute_log_likelihood` gives ArviZ what it needs.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    dist : distribution, or a mapping of them
        ``pm.Weibull.dist(...)`` or any other continuous one, or `distribution` with model
        variables as its parameters. A parameter is one number, or has one for each entry of the
        sample: that is how covariates and batches enter. For a sample with failure modes, a
        mapping gives each mode's distribution.
    sample : Sample or array_like
        Peaks count as values above their threshold. Their number is left for you to model.

    Returns
    -------
    TensorVariable
    """
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("Call ssr.observed inside a `with pm.Model():` block.")
    sample = as_fitted(as_sample(sample, "The sample"))
    if not len(sample):
        raise InputError("Every specimen has a weight of 0, which leaves no data.")
    if record := record_of(sample):
        sample = changed(sample, truncated_below=np.full(sample.low.size, record.threshold))
    parts = [(_Distribution.of(law, name), own) for law, own in _by_mode(dist, sample)]
    positions, is_by_specimen = term_positions(sample)
    terms = pt.add(0.0, *(law.entry_terms(own, name) for law, own in parts))
    if not is_by_specimen:
        terms = terms * np.where(summary_sds(sample) > 0, 1, sample.counts)
    dimension = f"{name}_{'specimen' if is_by_specimen else 'entry'}"
    model.add_coord(dimension, np.arange(positions.size))
    laws = [law.symbolic for law, _ in parts if law.symbolic]
    can_draw = len(laws) == len(parts)
    parameters = [
        _for_entries(each.tensor, sample, name)[positions]
        for law in laws
        for each in law.parameters
    ]

    def logp(value: Tensor, own_terms: Tensor, *others: Tensor) -> Tensor:
        return own_terms

    def random(own_terms: Array, *values: Array, rng: np.random.Generator, size: Any) -> Array:
        if not can_draw:
            raise NotApplicableError(
                f"New values of {name} cannot be drawn from this distribution. For predictive "
                "checks, use one of ssr.distribution's families."
            )
        entries = some_entries(sample, positions)
        ends = entries.low, entries.truncated_below, entries.truncated_above
        return recorded_draws(_law_at(laws, values), entries, *ends, rng, tuple(size))

    return pm.CustomDist(
        name,
        terms[positions],
        *parameters,
        logp=logp,
        random=random,
        observed=recorded_values(sample)[positions],
        dims=dimension,
        class_name=" and ".join(law.label for law, _ in parts),
    )


def _by_mode(dist: Any, sample: Sample) -> list[tuple[Any, Sample]]:
    if not isinstance(dist, Mapping):  # one distribution is then that of the least of the modes
        return [(dist, sample)]
    labels = [] if sample.mode is None else list(modes_seen(sample.mode, sample.counts))
    if not labels or not set(labels) <= set(map(str, dist)):
        raise InputError(
            "A mapping of distributions needs one for each of the sample's failure modes, which "
            f"are: {', '.join(labels) or 'none'}."
        )
    if (
        np.any((sample.low < sample.high) & np.isfinite(sample.high))
        or np.isfinite(sample.truncated_above).any()
    ):
        raise NotApplicableError(
            "Failure modes take exact values and survivors, with no truncation from above."
        )
    return [(each, in_mode(sample, str(label))) for label, each in dist.items()]


def _for_entries(tensor: Tensor, sample: Sample, name: str) -> Tensor:
    """With a value for each entry of the sample."""
    tensor, size = pt.as_tensor(tensor), sample.low.size
    shape = constant_fold(list(tensor.shape), raise_not_constant=False) if tensor.ndim else ()
    if tensor.ndim > 1 or any(
        not isinstance(x, pt.TensorVariable) and x not in (1, size) for x in shape
    ):
        raise InputError(
            f"Each parameter for {name} must be one number, or one for each of the sample's "
            f"{size:,} entries."
        )
    return tensor + pt.zeros(size)


def _law_at(laws: Sequence[SymbolicLaw[Law]], values: Sequence[Array]) -> Law:
    remaining = iter(values)
    found = [law.law_at([next(remaining) for _ in law.parameters]) for law in laws]
    return found[0] if len(found) == 1 else WeakestMode(tuple(found))


class _Distribution(NamedTuple):
    """A user's distribution.

    Attributes
    ----------
    dist : TensorVariable or None
        PyMC's own, if it is one.
    symbolic : SymbolicLaw or None
        If new values can be drawn from it.
    member : Member or None
        If it belongs to one of our families, whose tails are accurate further out than PyMC's.
    """

    dist: Tensor
    symbolic: SymbolicLaw[Law] | None
    member: Member | None

    @classmethod
    def of(cls, dist: Any, name: str) -> "_Distribution":
        what = f"The distribution of {name}"
        if isinstance(dist, ModelDistribution):
            if isinstance(dist.family, ScipyFamily):
                raise NotApplicableError(f"{what} is from SciPy, which PyMC cannot differentiate.")
            symbolic = symbolic_law(dist, what)
            return cls(None, symbolic, symbolic.member)
        op = dist.owner.op if isinstance(dist, pt.TensorVariable) and dist.owner else None
        is_in_model = op is not None and dist in pm.modelcontext(None).root.basic_RVs
        if op is None or is_in_model or not hasattr(op, "dist_params") or "float" not in dist.dtype:
            raise InputError(
                f"{what} must be a continuous .dist(...) of PyMC, such as pm.Weibull.dist(shape, "
                "scale), or ssr.distribution(...) with variables of the model as its parameters."
            )
        if not has_scipy_form(op):
            return cls(dist, None, None)
        symbolic = symbolic_law(dist, what)
        member = symbolic.member
        if op.name == "normal":
            member = Member(as_family("normal"), *(each.tensor for each in symbolic.parameters))
        return cls(dist, symbolic, member)

    @property
    def label(self) -> str:
        """What the model's graph calls it."""
        return str(self.member.family.name if self.member else self.dist.owner.op.name).title()

    def logpdf(self, xp: Namespace, x: Tensor) -> Tensor:
        return pm.logp(self.dist, x)

    def logcdf(self, xp: Namespace, x: Tensor) -> Tensor:
        return pm.logcdf(self.dist, x)

    def logsf(self, xp: Namespace, x: Tensor) -> Tensor:
        return pm.logccdf(self.dist, x)

    def entry_terms(self, sample: Sample, name: str) -> Tensor:
        """What one specimen of each entry adds to the log-likelihood; or a whole summary."""
        xp, total, start = pytensor_namespace(), pt.zeros(sample.low.size), -np.inf
        member = self.member
        if member and not member.family.threshold:
            start = float(member.family.support_start(1.0))
            check_support(
                sample,
                name,
                member.family.name,
                (start, member.family.support_end),
                None,
                takes_lowest=False,
            )
        for kind, chosen, entries in entries_by_kind(without_summaries(sample), start):
            at = np.flatnonzero(chosen)
            own = self._terms(kind, entries.mapped(np.ravel), at, sample, name)
            total = total[at].inc(weights_of(sample)[at] * own)
        if not has_summary(sample):
            return total
        if member is None or member.family.name == "gamma":
            raise NotApplicableError(
                "A summary needs a normal, exponential or Rayleigh distribution."
            )
        require_sufficient(name, member.family, has_fixed_shape=False)
        summaries = Summaries.of(sample, member.family, None)
        at = summaries.positions
        return total[at].inc(summaries.log_terms(xp, _at_entries(member, at, sample, name)))

    def _terms(
        self, kind: EntryKind, entries: Entries, at: Array, sample: Sample, name: str
    ) -> Tensor:
        xp = pytensor_namespace()
        if self.member:
            return log_terms(xp, _at_entries(self.member, at, sample, name), kind, entries)
        _for_entries(self.dist, sample, name)
        # Its parameters cannot be picked by entry, so the other entries repeat one of these values.
        rows = np.zeros(sample.low.size, dtype=int)
        rows[at] = np.arange(at.size)
        try:
            return log_terms_of_law(xp, self, kind, entries.mapped(lambda x: x[rows]))[at]
        except NotImplementedError:
            raise NotApplicableError(
                f"PyMC has no cdf for the distribution of {name}, which {kind.value} data need. "
                "Choose another, or one of ssr.distribution's families."
            ) from None


def _at_entries(member: Member, at: Array, sample: Sample, name: str) -> Member:
    return member.with_values([_for_entries(each, sample, name)[at] for each in member.values])
