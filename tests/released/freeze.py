"""Freeze the installed release: `python -m tests.released.freeze tests/saved/<its commit>`."""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import bayes_ssr as ssr
from tests.released import cases, surface


def write_json(path, content):
    """One line for each entry."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def freeze(folder):
    folder.mkdir()  # an error if it exists: frozen files are never written again
    expected = {}
    for name, make in cases.FITS.items():
        fit = make()
        fit.save(folder / f"{name}.nc")
        expected[name] = {
            "method": fit.method,
            "seed": getattr(fit, "seed", None),
            "numbers": cases.numbers_of(fit),
        }
    write_json(folder / "fits.json", expected)
    for ending, simulate in cases.SIMULATIONS.items():
        table = simulate(folder / f"checkpoint{ending}")
        write_json(folder / f"simulation{ending}.json", table.drop(columns="m").to_dict("list"))
    write_json(folder / "names.json", surface.names())
    write_json(folder / "flags.json", surface.flags())
    with tempfile.TemporaryDirectory() as scratch:
        write_json(folder / "labels.json", surface.labels(Path(scratch)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ssr.FitWarning)  # the fits are kept small
    freeze(Path(sys.argv[1]))
