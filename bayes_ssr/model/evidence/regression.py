"""`Regression`: the predictors of a sample's location and spread, from covariates and batches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayes_ssr._util.advice import Advice, argument, keyed_argument
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr._util.validation import as_written, finite_number, is_number
from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.data.covariates.formula import Formula, plain_formula
from bayes_ssr.data.sample import Sample, covariates_of, has_format_5_terms
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.location import moved, moved_back, widened
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor

type ServicePoint = Mapping[str, float | str]

BATCH_SD = "batch_sd"
_SPREAD_PREFIX = "spread: "
_SINGLE_PRECISION = 1e-7
_COLLINEAR = 1e-7  # what is left of a term, once the others are fitted to it


@dataclass(frozen=True, eq=False)
class Regression:
    """Each entry's location is that in service, plus terms · coefficients, plus its batch's effect.

    The logarithm of its spread is likewise that in service, plus its own terms · coefficients.

    Attributes
    ----------
    term_names : tuple of str
        Those of the location, and then those of the spread.
    terms : ndarray
        As (entry, term), less their values in service.
    batch_labels : tuple
        Empty if there are no batches.
    batch_index : ndarray
        For each entry, its place in `batch_labels`.
    doubts : tuple of str
        Where the service point lies outside the data.
    spread_count : int
        How many of the terms are the spread's.
    prediction_terms : ndarray or None
        The terms, less their values in service, at another point for which R is wanted instead.
    called_sample : Sample or None
        If a limit state calls the variable, the sample whose formulas give each call's terms.
    """

    term_names: tuple[str, ...]
    terms: Array
    batch_labels: tuple[str | int, ...]
    batch_index: Array
    doubts: tuple[str, ...] = ()
    spread_count: int = 0
    prediction_terms: Array | None = field(default=None, kw_only=True)
    called_sample: Sample | None = field(default=None, kw_only=True)

    @property
    def coefficient_names(self) -> list[str]:
        return [f"coefficient[{name}]" for name in self.term_names]

    @property
    def location_count(self) -> int:
        return len(self.term_names) - self.spread_count

    @property
    def location_terms(self) -> Array:
        return self.terms[:, : self.location_count]

    @property
    def spread_terms(self) -> Array:
        return self.terms[:, self.location_count :]

    def _sum(self, member: Member, terms: Tensor, columns: slice) -> Tensor:
        chosen = list(enumerate(self.coefficient_names))[columns]
        return sum((member.effects[name] * terms[..., index] for index, name in chosen), 0.0)

    def shift(self, member: Member, terms: Tensor) -> Tensor:
        """How far the terms move the location from that in service, for NumPy and PyTensor.

        The last axis of `terms` is the terms'. The rest broadcasts with the member's values.
        """
        return self._sum(member, terms, np.s_[: self.location_count])

    def log_spread_factor(self, member: Member, terms: Tensor) -> Tensor:
        """The same for the logarithm of the spread."""
        return self._sum(member, terms, np.s_[self.location_count :])

    def with_spread_at(self, xp: Namespace, member: Member, terms: Tensor) -> Member:
        if not self.spread_count:
            return member
        return widened(xp, member, self.log_spread_factor(member, terms))

    def member_at(
        self, xp: Namespace, member: Member, terms: Tensor, batch_effect: Tensor = 0.0
    ) -> Member:
        """The law of a specimen with these terms, in a batch with this effect."""
        shift = self.shift(member, terms) + batch_effect
        return moved(xp, self.with_spread_at(xp, member, terms), shift)

    def _batch_effects(self, member: Member, positions: Array) -> Tensor:
        if not self.batch_labels:
            return 0.0
        return np.hstack(member.batch_effects)[:, self.batch_index[positions]]

    def member_of_entries(self, member: Member, positions: Array) -> Member:
        """The law of these entries, as (draw, entry). The member's arrays are (draw, 1)."""
        effects = self._batch_effects(member, positions)
        return self.member_at(NUMPY, member, self.terms[positions], effects)

    def in_service(self, member: Member, values: Array) -> Array:
        """A value for each entry, as it would have been in service. The member's are (1, 1)."""
        shifts = self.shift(member, self.terms) + self._batch_effects(
            member, np.arange(values.size)
        )
        factors = (
            np.ravel(self.log_spread_factor(member, self.terms)) if self.spread_count else None
        )
        return moved_back(member, values, np.ravel(shifts), factors)

    def batch_means(self, values: Array, batches: Array, weights: Array) -> Array:
        """The mean of (entry, column) `values` in each batch, as (batch, column)."""
        count = len(self.batch_labels) or 1  # with no labels, all entries are of one batch
        totals = np.zeros((count, values.shape[1]))
        np.add.at(totals, batches, weights[:, None] * values)
        sizes = np.bincount(batches, weights, count)
        return np.asarray(totals / np.maximum(sizes, 1e-300)[:, None])


def formulas_of(sample: Sample) -> list[Formula]:
    """That of the location, and then any of the spread. There is none without covariates."""
    columns = covariates_of(sample)
    if not columns:
        return []
    texts = filter(None, [sample.formula or plain_formula(columns), sample.spread_formula])
    counts = None if has_format_5_terms(sample) else sample.counts
    return [Formula(each, columns, counts) for each in texts]


def covariates_used(sample: Sample) -> list[str]:
    """The names of those that need a value in service."""
    return list(dict.fromkeys(name for each in formulas_of(sample) for name in each.names))


def checked_service_point(at: object) -> dict[str, float | str]:
    """From a user's `at=`."""
    if at is None:
        return {}
    if not isinstance(at, Mapping):
        raise InputError(f"at must be a mapping, such as {{'celsius': 80}}, not {at!r}.")
    return {name: checked_value(f"at[{name!r}]", value) for name, value in at.items()}


def checked_value(what: str, value: object) -> float | str:
    """One value of a covariate: a number, or a category."""
    if isinstance(value, str | bool | np.bool_):
        return as_category(value)
    if not is_number(value):
        raise InputError(
            f"{what} must be one number or one category, not {value!r}. For several, use the "
            "estimate's .along()."
        )
    return finite_number(what, as_written(value))


def regression_of(sample: Sample, name: str, at: ServicePoint) -> Regression | None:
    """None for a sample with neither covariates nor batches. Messages call the sample `name`."""
    formulas, is_counted = formulas_of(sample), sample.counts > 0
    if not formulas and sample.batch is None:
        return None
    term_names: list[str] = []
    columns, doubts = [np.zeros((sample.low.size, 0))], list[str]()
    for formula, prefix in zip(formulas, ("", _SPREAD_PREFIX), strict=False):
        _require_variation(sample, formula, name)
        names, in_sample, in_service = _terms_at(sample, formula, name, [at])
        names, terms = [prefix + each for each in names], in_sample - in_service
        _require_independent(terms[is_counted], names, name)
        outside = outside_data(sample, formula, name, at)
        doubts += outside or ([] if doubts else unseen_combination(terms[is_counted], name))
        term_names += names
        columns.append(terms)
    labels, index = [], np.zeros(sample.low.size, dtype=int)
    if sample.batch is not None:
        distinct, index[is_counted] = np.unique(sample.batch[is_counted], return_inverse=True)
        labels = distinct.tolist()
    regression = Regression(
        tuple(term_names),
        np.hstack(columns),
        tuple(labels),
        index,
        tuple(dict.fromkeys(doubts)),
        spread_count=columns[-1].shape[1] if sample.spread_formula else 0,
    )
    if labels:
        _require_two_spreads(regression, sample, name)
    return regression


def terms_at(sample: Sample, name: str, points: Sequence[ServicePoint]) -> Array:
    """The values of all the sample's terms, as (point, term)."""
    return np.hstack([_terms_at(sample, each, name, points)[2] for each in formulas_of(sample)])


def _terms_at(
    sample: Sample, formula: Formula, name: str, points: Sequence[ServicePoint]
) -> tuple[list[str], Array, Array]:
    """The terms' names, and their values for each entry and at each of the `points`."""
    if not formula.names:
        return [], np.zeros((sample.low.size, 0)), np.zeros((len(points), 0))
    columns = {
        covariate: np.array(
            [_service_value(sample, formula, name, covariate, each) for each in points],
            dtype=covariates_of(sample)[covariate].dtype,
        )
        for covariate in formula.names
    }
    term_names, in_sample, at_points = formula.terms(columns)
    for values, place in (
        (in_sample, f"for the {name} entry at index {{}}"),
        (at_points, "at `at`"),
    ):
        if not np.isfinite(values).all():
            entry, term = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"The term {term_names[term]} has no finite value {place.format(entry)}. A "
                "logarithm, say, needs values above zero."
            )
    return term_names, in_sample, at_points


def _service_value(
    sample: Sample, formula: Formula, name: str, covariate: str, at: ServicePoint
) -> float | str:
    if covariate not in at:
        raise InputError(
            Advice(
                f"The {name} data have the covariate {covariate!r}, so R depends on its value in "
                "service. State that with ",
                keyed_argument("at", covariate),
                ".",
            )
        )
    column, value = covariates_of(sample)[covariate][sample.counts > 0], at[covariate]
    if covariate in formula.categorical:
        categories = {as_category(each): each for each in np.unique(column).tolist()}
        if as_category(value) not in categories:
            raise unknown_name(f"category of {covariate!r} in at:", as_category(value), categories)
        found: float | str = categories[as_category(value)]
        return found
    if isinstance(value, str):
        raise InputError(f"at[{covariate!r}] must be a number, as in the data, not {value!r}.")
    return value


def outside_data(sample: Sample, formula: Formula, name: str, at: ServicePoint) -> list[str]:
    """A message for each numeric covariate whose value in `at` lies outside the sample's range."""
    messages = []
    for covariate in formula.names:
        column = covariates_of(sample)[covariate][sample.counts > 0]
        if covariate in formula.categorical:
            continue
        slack = min(_SINGLE_PRECISION * np.abs(column).max(), 1e-3 * np.ptp(column))
        if not column.min() - slack <= at[covariate] <= column.max() + slack:
            messages.append(
                f"{covariate} = {at[covariate]:g} lies outside the {name} data ({column.min():g} "
                f"to {column.max():g}), so R is extrapolated, and rests on the formula's shape. "
                "Test at that value, or check its units."
            )
    return messages


def unseen_combination(terms: Array, name: str, calls: Array | None = None) -> list[str]:
    """Whether the service point, which is the origin, has more leverage than any specimen.

    With `calls`, as (call, term), it is those points in its place.
    """
    points = np.zeros((1, terms.shape[1])) if calls is None else calls
    centre = terms.mean(axis=0)
    units = terms.std(axis=0)
    basis, triangle = np.linalg.qr((terms - centre) / units)
    leverages = np.sum(np.linalg.solve(triangle.T, ((centre - points) / units).T) ** 2, axis=0)
    # The margin lets in a corner that a design leaves out, such as one cell of a 2 × 2.
    if leverages.max() <= 4 * np.sum(basis**2, axis=1).max():
        return []
    where = "in at" if calls is None else f"in {name}(...)"
    return [
        f"Each value {where} lies within the {name} data, but their combination lies far outside "
        "them. So R is extrapolated, and rests on the formula's shape."
    ]


def _require_variation(sample: Sample, formula: Formula, name: str) -> None:
    for covariate in formula.names:
        distinct = np.unique(covariates_of(sample)[covariate][sample.counts > 0])
        if distinct.size == 1:
            raise InputError(
                f"The covariate {covariate!r} is constant in the {name} data (always "
                f"{as_category(distinct[0])}), so its effect cannot be estimated. Leave it out."
            )


def _require_independent(terms: Array, term_names: list[str], name: str) -> None:
    centred = terms - terms.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    for index, term in enumerate(term_names):
        if sizes[index] <= 1e-12 * np.linalg.norm(terms[:, index]):
            raise InputError(
                f"The term {term} is constant in the {name} data, so its effect cannot be "
                "estimated. Leave it out."
            )
        own, earlier = centred[:, index] / sizes[index], centred[:, :index] / sizes[:index]
        weights = np.linalg.lstsq(earlier, own)[0]
        if np.linalg.norm(own - earlier @ weights) < _COLLINEAR:
            others = [term_names[each] for each in np.flatnonzero(np.abs(weights) > 1e-6)]
            raise InputError(
                f"In the {name} data, {term} is collinear with {abbreviated_list(others, 5)}, so "
                "their effects cannot be told apart. Leave one of them out."
            )


def _require_two_spreads(regression: Regression, sample: Sample, name: str) -> None:
    """The data must be able to show a spread between batches, and one within them."""
    count = len(regression.batch_labels)
    if count == 1:
        raise InputError(
            Advice(
                f"The {name} data have only one batch ({regression.batch_labels[0]!r}), which "
                "cannot show the spread between batches. Test another, or leave ",
                argument("batch"),
                " out: R then holds for that batch alone.",
            )
        )
    is_counted = sample.counts > 0
    within = rank_within_batches(regression, np.flatnonzero(is_counted))
    if count + within <= 1 + regression.location_count:
        raise InputError(
            Advice(
                f"In the {name} data the covariates account for every difference between the "
                f"{count} batches, so the spread between batches cannot be estimated. Test more "
                "batches, or leave out ",
                argument("batch"),
                " or a covariate.",
            )
        )
    if len(sample) <= count + within:
        raise InputError(
            Advice(
                f"The {name} data have {len(sample):,} specimens in {count:,} batches, too few to "
                "show the spread within a batch. If each specimen is from a batch of its own, "
                "leave ",
                argument("batch"),
                " out: the sample's spread then includes that between batches.",
            )
        )


def rank_within_batches(regression: Regression, entries: Array) -> int:
    """How many independent combinations of the terms vary within batches, among these entries."""
    every = regression.location_terms
    terms, batches = every[entries], regression.batch_index[entries]
    if not terms.size:
        return 0
    means = regression.batch_means(terms, batches, np.ones(len(terms)))
    units = np.linalg.norm(every - every.mean(axis=0), axis=0)
    return int(np.linalg.matrix_rank((terms - means[batches]) / units, tol=_COLLINEAR))
