import multiprocessing
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.simulation import replicates

LAWS = stats.weibull_min(3, scale=2), stats.weibull_min(3)
SMALL = {"shared": True, "sizes": [(8, 6), (12, 12)], "replicates": 1_100, "draws": 200, "seed": 1}


@pytest.mark.parametrize("censoring", [{}, {"censor_above": 2.2}, {"censor_share": 0.25}])
def test_it_runs_the_estimators_of_study(censoring):
    methods = ["mle"] if censoring else ["mle", "nonparametric"]
    table = ssr.simulate(
        *LAWS, system="radar", sizes=[(12, 7)], methods=methods, replicates=25, seed=4, **censoring
    )
    rng = np.random.default_rng([4, 12, 7, 0])
    strengths, stresses = (
        law.isf(np.exp(-rng.standard_exponential((25, n))))
        for law, n in zip(LAWS, (12, 7), strict=True)
    )
    for row in table.itertuples():
        fits = []
        for x, y in zip(strengths, stresses, strict=True):
            stop = censoring.get("censor_above", np.sort(x)[8 if censoring else -1])
            fits.append(
                ssr.Study(
                    ssr.Sample(np.minimum(x, stop), censored=x > stop), y, system="radar"
                ).estimate(row.method)
            )
        errors = np.array([fit.value for fit in fits]) - row.truth
        low, high = np.array([fit.interval() for fit in fits]).T
        expected = (
            errors.mean(),
            (errors**2).mean(),
            stats.sem(errors),
            (high - low).mean(),
            np.mean((low < row.truth) & (row.truth < high)),
        )
        assert (row.bias, row.mse, row.bias_se, row.length, row.coverage) == pytest.approx(
            expected, abs=1e-6
        )


def test_failed_replicates_are_counted_and_shown():
    with pytest.warns(ssr.FitWarning, match="gave no answer"):
        row = ssr.simulate(
            stats.expon(),
            0.1,
            family="exponential",
            sizes=[(5, None)],
            methods="mle",
            censor_above=0.2,
            replicates=2_000,
            seed=1,
        ).iloc[0]
    assert row["failed"] / 2_000 == pytest.approx(np.exp(-1), abs=0.035)
    assert "no maximum" in row["note"]
    with pytest.warns(ssr.FitWarning):
        row = ssr.simulate(
            stats.norm(2), stats.expon(), sizes=[(10, 10)], methods="mle", seed=1
        ).iloc[0]
    assert row["failed"] / 1_000 == pytest.approx(1 - stats.norm.cdf(2) ** 10, abs=0.04)


@pytest.mark.slow
def test_any_executor_gives_the_same_table():
    expected = ssr.simulate(*LAWS, **SMALL)
    for pool in (
        ThreadPoolExecutor(3),
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ):
        with pool:
            pd.testing.assert_frame_equal(
                ssr.simulate(*LAWS, **SMALL, executor=pool), expected, check_exact=True
            )


@pytest.mark.slow
def test_dask_with_a_worker_lost_midway(tmp_path):
    from distributed import Client, LocalCluster

    options = SMALL | {"replicates": 6_000}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        finished_at_loss = []

        def lose_a_worker():
            deadline = time.monotonic() + 120
            while not list(tmp_path.glob("chunk*")) and time.monotonic() < deadline:
                time.sleep(0.01)
            cluster.workers[0].process.process._process.kill()
            finished_at_loss.append(len(list(tmp_path.glob("chunk*"))))

        saboteur = threading.Thread(target=lose_a_worker)
        saboteur.start()
        table = ssr.simulate(*LAWS, **options, executor=client, checkpoint=tmp_path)
        saboteur.join()
    assert 0 < finished_at_loss[0] < 24
    pd.testing.assert_frame_equal(table, ssr.simulate(*LAWS, **options), check_exact=True)


def test_an_interrupted_study_resumes(tmp_path, monkeypatch):
    expected, run, calls = ssr.simulate(*LAWS, **SMALL), replicates.Experiment.run, []

    def interrupted_once(experiment, chunk):
        calls.append(chunk)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return run(experiment, chunk)

    monkeypatch.setattr(replicates.Experiment, "run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        ssr.simulate(*LAWS, **SMALL, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(
        ssr.simulate(*LAWS, **SMALL | {"seed": None}, checkpoint=tmp_path),
        expected,
        check_exact=True,
    )
    assert len(calls) == 7  # six chunks, one of them twice
    for change in (
        {"seed": 2},
        {"system": "radar"},
        {"methods": ["mle"]},
        {"prior": {"shape": ssr.Gamma(1, 1)}},
    ):
        with pytest.raises(ssr.InputError, match="other settings"):
            ssr.simulate(*LAWS, **SMALL | change, checkpoint=tmp_path)
    with pytest.raises(ssr.InputError, match="true laws"):
        ssr.simulate(stats.weibull_min(3, scale=2.001), LAWS[1], **SMALL, checkpoint=tmp_path)


@pytest.mark.release
def test_memory_stays_bounded_at_a_million_replicates():
    tracemalloc.start()
    row = ssr.simulate(
        stats.expon(), stats.expon(), family="exponential", methods="mle", replicates=10**6, seed=1
    ).iloc[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # the data alone are 480 MB
    assert abs(row["coverage"] - 0.95) < 4 * row["coverage_se"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": [10]}, "pairs"),
        ({"methods": ["umvue"]}, "no UMVUE"),
        ({"replicates": 0}, "replicates"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.simulate(*LAWS, **options)


def test_direct_and_conjugate_give_one_table_with_censoring():
    table = ssr.simulate(
        stats.weibull_min(5, scale=2), 1.2, sizes=[(12, None)], censor_above=1.7,
        methods=["direct", "conjugate"], replicates=150, seed=1,
    )  # fmt: skip
    assert table["failed"].sum() == 0
    for measure in ("bias", "length"):
        assert table.loc[0, measure] == pytest.approx(table.loc[1, measure], abs=0.003)


def test_a_dask_worker_that_keeps_dying_gives_a_clear_error():
    from concurrent.futures import Future

    from distributed import KilledWorker

    class Executor:
        def submit(self, *arguments):
            future = Future()
            future.set_exception(KilledWorker("task", None, 3))
            return future

    with pytest.raises(ssr.FitError, match="A worker process died"):
        ssr.simulate(stats.expon(), 0.1, replicates=10, executor=Executor(), progress=False)
