"""The package works away from the checkout, installed from a wheel and from a git URL."""

import json
import subprocess
import sys
import venv
import zipfile

import pytest

from tests.support import ROOT
from tests.test_docs import EXAMPLE, repeatable


@pytest.mark.slow
def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if name.startswith("bayes_ssr/")}
    files = (each for each in (ROOT / "bayes_ssr").rglob("*") if each.is_file())
    assert packed == {x.relative_to(ROOT).as_posix() for x in files if x.suffix != ".pyc"}


@pytest.mark.release
def test_a_wheel_and_a_git_url_install_and_run(tmp_path, jute):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    venv.create(tmp_path / "env", with_pip=True)
    python, command = (tmp_path / "env" / "bin" / name for name in ("python", "bayes-ssr"))
    jute.to_csv(tmp_path / "jute.csv", index=False)
    _, example, shown = EXAMPLE.findall((ROOT / "README.md").read_text())[0]
    for source in (next(tmp_path.glob("*.whl")), f"git+{ROOT.as_uri()}"):
        run(python, "-m", "pip", "install", "--constraint", ROOT / "constraints.txt", source)
        assert repeatable(run(python, "-c", example)) == repeatable(shown)
        printed = run(
            command, "analyze", "jute.csv", "--strength", "10mm", "--stress", "20mm", "--json",
            "--family", "exponential", "--system", "radar", "--method", "mle",
            "--save", "fit.nc", "--report", "report.html",
        )  # fmt: skip
        assert json.loads(printed)["estimates"][0]["value"] == pytest.approx(0.43498, abs=5e-6)
        run(python, "-m", "pip", "uninstall", "--yes", "bayes-ssr")
