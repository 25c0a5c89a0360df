"""Simulated load records, covariates and batches."""

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.data.schemes.scheme import procedure_of
from bayes_ssr.families.scipy_laws import as_law
from bayes_ssr.simulation.designed import VaryingLaw, drawn_sample
from benchmarks import record_coverage
from tests.cli.support import as_json
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
DAILY = stats.expon(scale=8)
RECORD = ssr.Scheme.peaks(30, per_period=100)
AGES = ssr.Scheme.design({"age": [0, 10, 20]}, spread_formula="age")


def wall(age):
    return stats.norm(12 - 0.1 * age, 0.2 * np.exp(0.05 * age))


def lots(batch):
    return stats.norm(500 + 10 * batch, 20)


def row(*laws, **options):
    return ssr.simulate(*laws, **{"methods": "mle", "replicates": 3, "seed": 1} | options).iloc[0]


def test_the_truth_is_for_the_life_the_service_point_and_a_new_batch():
    found = row(90, DAILY, stress_scheme=RECORD, loads=10)
    assert found["truth"] == relative(DAILY.cdf(90) ** 1_000, 1e-9)
    found = row(wall, 8.5, family="normal", scheme=AGES, at={"age": 15})
    assert found["truth"] == relative(wall(15).sf(8.5), 1e-9)
    found = row(lots, 440, family="normal", scheme=ssr.Scheme.design(batches=5))
    assert found["truth"] == relative(stats.norm.sf(440, 500, np.hypot(10, 20)), 1e-9)


def test_a_design_draws_each_specimen_from_its_own_law():
    design = procedure_of(ssr.Scheme.design({"age": [0, 20]}, batches=400, stop_at=13.5))
    law = VaryingLaw.of(lambda age, batch: stats.norm(12 - 0.1 * age + batch, 0.01), design, "")
    sample = drawn_sample(law, design, np.random.default_rng(1), 800)
    young, old = sample.low[::2], sample.low[1::2]
    assert sample.batch.tolist() == np.arange(400).repeat(2).tolist()
    assert stats.kstest(old, stats.norm(10).cdf).pvalue > 0.01
    assert young == pytest.approx(np.minimum(old + 2, 13.5), abs=0.06)
    assert np.isinf(sample.high).tolist() == (sample.low == 13.5).tolist()


def test_a_record_keeps_its_share_of_the_loads():
    scheme = procedure_of(ssr.Scheme.peaks(share=0.1, per_period=20))
    sample = drawn_sample(as_law(DAILY, ""), scheme, np.random.default_rng(1), 30)
    assert len(sample) == 60
    assert "in 30 periods" in repr(sample)


def test_a_known_strength_is_told_to_the_methods():
    """The exact bound for an exponential load holds as often as its level says."""
    found = row(40, DAILY, family="exponential", sizes=[(None, 5)], replicates=300, level=0.7)
    assert found["bound_coverage"] == pytest.approx(0.7, abs=0.08)


def test_a_record_with_too_few_peaks_is_a_failed_replicate():
    found = row(90, DAILY, stress_scheme=RECORD, sizes=[(None, 5)], replicates=12, methods="direct")
    assert 0 < found["failed"] < 12
    assert "at least 10" in found["note"]


def test_a_checkpoint_knows_the_function_and_the_service_point(tmp_path):
    def found(law, age):
        options = {"family": "normal", "scheme": AGES, "checkpoint": tmp_path}
        return row(law, 8.5, at={"age": age}, **options)

    assert found(wall, 20).equals(found(wall, 20))
    for law, age in ((lambda age: wall(20 + 0 * age), 20), (wall, 10)):
        with pytest.raises(ssr.InputError, match="other settings"):
            found(law, age)


def test_the_command_simulates_a_record(run):
    arguments = "--strength 90 --stress exponential(rate=0.125) --size 30 --replicates 3 --seed 1"
    scheme = "--stress-scheme", "peaks(threshold=30, per_period=100)"
    found = as_json(run("simulate", *arguments.split(), *scheme, "--method", "mle", "--json"))
    assert found["results"][0]["bias"] == relative(
        row(90, DAILY, stress_scheme=RECORD)["bias"], 1e-6
    )


REFUSED = {
    "one of threshold= and share=": lambda: ssr.Scheme.peaks(),
    "needs covariates, batches": lambda: ssr.Scheme.design(),
    "Peaks are of loads": lambda: row(DAILY, 3, scheme=RECORD),
    "must be a Scheme.design": lambda: row(wall, 8),
    "depends on 'age' in service": lambda: row(wall, 8, scheme=AGES),
    "at needs covariates": lambda: row(DAILY, 3, at={"age": 3}),
    "argument of the strength's function": lambda: row(lots, 8, scheme=AGES, at={"age": 3}),
    "Raise the size m": lambda: row(90, DAILY, stress_scheme=ssr.Scheme.peaks(share=0.1)),
    "both sides are known": lambda: row(90, 80),
    "fixed strength cannot be sampled": lambda: row(90, DAILY, sizes=[(5, 5)]),
    "sample_size does not take": lambda: ssr.sample_size(
        stats.norm(90, 5), DAILY, target=0.9, stress_scheme=RECORD
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    with pytest.raises(ssr.InputError, match=cause):
        REFUSED[cause]()


@pytest.mark.release
@pytest.mark.parametrize(
    ("part", "name", "least"),
    [
        ("peaks", "50 peaks, shape -0.2", 93),
        ("peaks", "150 peaks, shape 0.25", 93),
        ("elements", "500 runs, known strength", 88),
        ("modes", "Weibull flaws, 30", 93),
        ("spread", "Wall, 40, at age 20", 93),
    ],
)
def test_the_bound_to_sign_holds(part, name, least):
    found = record_coverage.measured((0, (part, name)), replicates=400, seed=1)
    assert found["assess"] >= least
