"""A full disk, Ctrl-C and killed processes, each for real."""

import contextlib
import io
import re
import signal
import subprocess
import sys
import time

import psutil
import pytest

from bayes_ssr._util.interrupts import interruptible

resource = pytest.importorskip("resource", reason="these signals and limits are POSIX's")

COMMAND = [sys.executable, "-m", "bayes_ssr"]
LONG_SIMULATION = [
    *COMMAND, "simulate", "--strength", "expon()", "--stress", "expon()", "--replicates", "5000000",
]  # fmt: skip


def take_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a job in the background starts by ignoring it


@contextlib.contextmanager
def started(command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, preexec_fn=take_ctrl_c, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--save", "--report"])
def test_a_full_disk_gives_one_message_and_leaves_the_old_file(tmp_path, jute, option):
    jute.to_csv(tmp_path / "jute.csv", index=False)
    (tmp_path / "out").write_text("old")
    columns = ["jute.csv", "--strength", "10mm", "--stress", "20mm", "--method", "conjugate"]
    done = subprocess.run(
        [*COMMAND, "analyze", *columns, option, "out"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (51_200, 51_200)),
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.endswith("Error: [Errno 27] File too large: 'out'\n")
    assert "Traceback" not in done.stderr
    assert sorted(each.name for each in tmp_path.iterdir()) == ["jute.csv", "out"]
    assert (tmp_path / "out").read_text() == "old"


INTERRUPTED_WHILE_SAMPLING = """
import os, signal, threading
import nutpie
from scipy import stats
import bayes_ssr as ssr

def sample_and_interrupt(*arguments, sample=nutpie.sample, **options):
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    return sample(*arguments, **options)

nutpie.sample = sample_and_interrupt
try:
    print({call})
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "ssr.Study([3, 4, 6], [1, 2], 'exponential').estimate('nuts', chains=1, draws=5_000_000)",
        "ssr.simulate(stats.expon(), stats.expon(), family='exponential', methods='nuts', "
        "replicates=3, draws=5_000_000)",
    ],
    ids=["one chain", "simulate"],
)
def test_ctrl_c_during_nuts_gives_no_result(call):
    with started([sys.executable, "-c", INTERRUPTED_WHILE_SAMPLING.format(call=call)]) as process:
        output, errors = process.communicate(timeout=300)
    assert output == "stopped\n", errors


def test_an_interrupt_that_a_library_drops_is_raised_again():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with (
            pytest.raises(KeyboardInterrupt),
            interruptible(),
            contextlib.suppress(KeyboardInterrupt),
        ):
            signal.raise_signal(signal.SIGINT)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def workers_of(process, folder):
    wait_until(lambda: any(folder.glob("chunk*")))
    children = psutil.Process(process.pid).children()
    return [each for each in children if "resource_tracker" not in " ".join(each.cmdline())]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_killed_worker_gives_one_message(tmp_path):
    with started([*LONG_SIMULATION, "--workers", "2", "--checkpoint", tmp_path]) as process:
        first, second = workers_of(process, tmp_path)
        first.kill()
        output, errors = process.communicate(timeout=120)
    assert (process.returncode, output, errors.count("\n")) == (2, "", 1), errors
    assert "A worker process died" in errors
    assert has_ended(second)


IN_A_POOL_OF_THE_USERS = """
import concurrent.futures, multiprocessing, sys
from scipy import stats
import bayes_ssr as ssr

pool = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
ssr.simulate(stats.expon(), stats.expon(), replicates=5_000_000, executor=pool,
             checkpoint=sys.argv[1])
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        [*LONG_SIMULATION, "--workers", "2", "--checkpoint"],
        [sys.executable, "-c", IN_A_POOL_OF_THE_USERS],
    ],
    ids=["command line", "Python"],
)
def test_workers_end_with_a_killed_parent_and_the_folder_is_free(tmp_path, command):
    with started([*command, tmp_path]) as process:
        workers = workers_of(process, tmp_path)
        process.kill()
        assert workers
        wait_until(lambda: all(map(has_ended, workers)))
    again = [*LONG_SIMULATION[:-1], "10", "--checkpoint", tmp_path]
    assert subprocess.run(again, capture_output=True).returncode == 0


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_signs_are_spelled_out_where_the_stream_cannot_take_them(run, monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    options = "--strength 10mm --stress-law 1 --family weibull --method mle --target-beta 2"
    status, _, _ = run("analyze", "jute.csv", *options.split())
    output = stream.buffer.getvalue().decode(encoding)
    assert status == 0
    assert re.search(r"R >= 0\.99\d+, with 95% confidence \(1 - R <= .*, beta >= ", output)
    assert "\\" not in output
