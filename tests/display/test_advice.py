"""Advice names the call in Python and the flag on the command line."""

import ast
import copy
import json
import pickle
import re

import numpy as np
import pytest

import bayes_ssr as ssr
from bayes_ssr._util import advice, reader_flags
from bayes_ssr._util.advice import Advice, Wording, argument, aside, keyed_argument
from bayes_ssr.cli.options import app
from bayes_ssr.errors import message_of
from bayes_ssr.storage import checkpoint_schema, netcdf
from tests.readers.support import read
from tests.support import MODULES, ROOT

FLAGS = {
    flag
    for command in app.commands.values()
    for option in command.params
    for flag in (*option.opts, *option.secondary_opts)
}
PYTHON = re.compile(r"\bstudy\.\w|\bssr\.\w|\w\(\)|\b[a-z_]{2,}=(?!\{\})")
MORE_DRAWS = Advice("Take more", aside(argument("draws", 2000)), ".")


def nodes_in(*prefixes):
    for name, path in MODULES.items():
        if name.removeprefix("bayes_ssr.").startswith(prefixes):
            yield from ast.walk(ast.parse(path.read_text()))


def is_call(node, *names):
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) in names


def plain_text_in(*prefixes):
    """The strings that every reader gets alike, with {} for what is filled in."""
    passed_over = set()
    for node in nodes_in(*prefixes):
        if node in passed_over:
            continue
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):  # a docstring
            passed_over.add(node.value)
        elif is_call(node, "Wording", "flag"):
            passed_over.update(ast.walk(node))
        elif isinstance(node, ast.JoinedStr):
            passed_over.update(node.values)
            yield "".join(x.value if isinstance(x, ast.Constant) else "{}" for x in node.values)
        elif isinstance(node, ast.Constant):
            yield str(node.value)


def wordings_in(*prefixes):
    """Those that are written out in the source."""
    makers = {"Wording": Wording, "argument": argument, "flag": reader_flags.flag}
    for node in nodes_in(*prefixes):
        is_plain_call = is_call(node, *makers) and node.args
        if is_plain_call and all(isinstance(x, ast.Constant) for x in node.args):
            yield makers[node.func.id](*(each.value for each in node.args))


def test_no_warning_note_or_refusal_sends_a_command_line_user_to_python():
    parts = ("diagnostics", "methods", "analysis.assessment", "analysis.fitting", "display.reasons")
    plain = [each for each in plain_text_in(*parts) if " " in each]
    assert len(plain) > 200
    # "families=" is about the form of that Python argument.
    assert [each for each in plain if PYTHON.search(each) and "families=" not in each] == []


def test_the_other_wordings_name_no_python_and_only_real_flags():
    wordings = list(wordings_in(""))
    assert sum(bool(PYTHON.search(each.in_python)) for each in wordings) > 20
    for each in wordings:
        for text in (each.on_command_line, each.in_report):
            assert "records(lower=true)" in text or not PYTHON.search(text), text
            assert set(re.findall(r"--[a-z-]+", text)) <= FLAGS


def test_every_flag_that_the_reader_names_has_its_argument():
    parts = ("readers", "data.support")
    assert [each for each in plain_text_in(*parts) if re.search("--[a-z]", each)] == []
    named = {each.on_command_line for each in wordings_in(*parts)}
    assert len(named) > 10
    # Python has no --by, and its wording says so.
    assert named - {"--by"} <= reader_flags.READER_ARGUMENTS.keys() <= FLAGS
    for name in reader_flags.READER_ARGUMENTS:
        message = reader_flags.with_python_arguments(Advice("Use ", reader_flags.flag(name), "."))
        keyword = re.search(r" as (\w+)=", message)[1]
        assert keyword in ssr.read_samples.__wrapped__.__annotations__


def test_no_error_of_ours_is_made_plain_text_and_so_loses_its_wordings():
    ours = re.compile("InputError|FitError|NotApplicableError")
    handlers = [
        node
        for node in nodes_in("")
        if isinstance(node, ast.ExceptHandler) and node.name and ours.search(ast.unparse(node.type))
    ]
    assert len(handlers) > 10
    for handler in handlers:
        filled_in = [x.value for x in ast.walk(handler) if isinstance(x, ast.FormattedValue)]
        assert handler.name not in map(ast.unparse, filled_in), ast.unparse(handler)
        assert f"str({handler.name})" not in ast.unparse(handler)


@pytest.mark.parametrize(
    ("message", "in_python", "on_command_line", "in_report"),
    [
        (
            Advice("Take more", aside(argument("draws"), argument("tune")), "."),
            "Take more (draws=, tune=).",
            "Take more (--draws, --tune).",
            "Take more.",
        ),
        (MORE_DRAWS, "Take more (draws=2000).", "Take more (--draws 2000).", "Take more."),
        (
            Advice("State one", aside(argument("copula", "frank")), "."),
            "State one (copula='frank').",
            "State one (--copula frank).",
            "State one.",
        ),
        (Advice(argument("paired", True)), "paired=True", "--paired", "--paired"),
        (
            Advice("Use ", keyed_argument("at", "celsius"), "."),
            "Use at={'celsius': ...}.",
            *["Use --at 'celsius=...'."] * 2,
        ),
        ["There is no file runs/batch=7/a.csv, or at=.csv."] * 4,
        ["Choose from: batch=3, family=oak, (fixed=), --skip-row."] * 4,
        (
            Advice("Kendall's a (fixed=) isn't ", argument("fixed")),
            "Kendall's a (fixed=) isn't fixed=",
            *["Kendall's a (fixed=) isn't --fixed"] * 2,
        ),
    ],
)
def test_the_wordings(message, in_python, on_command_line, in_report):
    assert message == in_python
    assert advice.on_command_line(message) == on_command_line
    assert advice.in_report(message) == in_report


def test_a_target_that_looks_like_an_index_is_advised_in_each_readers_terms():
    with pytest.raises(ssr.InputError, match=r"write ssr.Target\(beta=3.8\)\.") as caught:
        ssr.Study([4.0, 5, 6], 2).assess(3.8)
    for worded in (advice.on_command_line, advice.in_report):
        assert worded(message_of(caught.value)).endswith("write --target-beta 3.8.")


@pytest.mark.parametrize(
    "carry",
    [
        lambda x: "" + x + "",
        lambda x: advice.joined(["", x], ""),
        lambda x: message_of(pickle.loads(pickle.dumps(ssr.InputError(x)))),
        copy.deepcopy,
    ],
    ids=["added", "joined", "in an error from a worker", "copied"],
)
def test_advice_keeps_its_wordings(carry):
    assert advice.on_command_line(carry(MORE_DRAWS)) == "Take more (--draws 2000)."


def test_a_checkpoint_keeps_the_wordings_of_its_reasons():
    tallies = {"mle": checkpoint_schema.Tally({}, {MORE_DRAWS: 2, "No peak.": 1})}
    stored = json.loads(json.dumps(checkpoint_schema.chunk_record(tallies)))
    reasons = checkpoint_schema.tallies_from(stored)["mle"].reasons
    assert {advice.in_report(x): n for x, n in reasons.items()} == {"Take more.": 2, "No peak.": 1}


def test_a_saved_warning_keeps_its_wordings(tmp_path):
    lots = ssr.Sample(np.linspace(4, 6, 12), batch=np.arange(12) % 3)
    with pytest.warns(ssr.FitWarning):
        ssr.Study(lots, 3.5, "normal").estimate("mle").save(tmp_path / "fit.nc")
    for file in (tmp_path / "fit.nc", ROOT / "tests/saved/a2c4783/batches_mle.nc"):
        (warning,) = netcdf.load(file, ()).fit.result.warnings
        assert warning.endswith("Use the bound to sign, from study.assess().")
        assert advice.in_report(warning).endswith("Use the bound to sign.")


def test_users_get_plain_strings_which_any_serialiser_takes(jute):
    study = ssr.Study(jute["10mm"], 1)
    with pytest.warns(ssr.FitWarning) as caught:
        fit, compared = study.estimate(seed=1), study.compare(["conjugate", "umvue"], seed=1)
    with pytest.raises(ssr.InputError) as refusal:
        study.estimate("umvue")
    messages = [
        *fit.warnings, *fit.notes, *fit.diagnose().remedies, *compared["note"],
        *compared.attrs["notes"], *caught[0].message.args, *refusal.value.args, str(refusal.value),
    ]  # fmt: skip
    assert sum(bool(PYTHON.search(each)) for each in messages) > 6
    assert {type(each) for each in messages} == {str}


def test_a_cell_that_looks_like_a_flag_is_no_advice():
    with pytest.raises(ssr.InputError, match="'--sheet' is not a number") as caught:
        read("strength,stress\n412,300\n--sheet,310\n")
    assert "sheet=" not in str(caught.value)


def test_the_readers_advice_is_in_python_only_there(run, tmp_path):
    content = "strength,stress\n412,300\n4O5,310\n"
    with pytest.raises(ssr.InputError, match=r"--skip-row as skip_rows=\[...\] in read_samples"):
        read(content)
    (tmp_path / "bad.csv").write_text(content)
    _, _, errors = run("analyze", "bad.csv", "--strength", "strength", "--stress", "stress")
    assert "--skip-row 3" in errors
    assert "Python" not in errors


def test_analyze_gives_flags_parameters_and_each_samples_mean(run, jute):
    arguments = ["analyze", "jute.csv", "--strength", "10mm", "--stress-law", "1", "--seed", "1"]
    arguments += ["--method", "conjugate"]
    fit = ssr.Study(jute["10mm"], 1, "weibull").estimate(seed=1)
    assert any("study.compare_families()" in each for each in fit.notes)
    _, text, warnings = run(*arguments)
    assert "study." not in text + warnings
    assert "(--family, --stress-family)" in warnings
    assert f"mean {jute['10mm'].mean():.4g}, sd {jute['10mm'].std():.4g}" in text
    estimate, lower, upper = fit.parameter_table().loc["strength_shape"].iloc[:3]
    assert re.search(rf"strength_shape +{estimate:.4g} +{lower:.4g} to {upper:.4g}", text)
    _, text, _ = run(*arguments, "--json")
    assert "study." not in text
    found = json.loads(text)
    assert found["parameters"][1]["estimate_upper"] == upper
    assert found["samples"][0]["sd"] == pytest.approx(jute["10mm"].std())


def test_a_warning_about_the_stress_file_names_that_files_flag(run, tmp_path):
    rows = "".join(f"{number},{200 + 7 * number}\n" for number in range(1, 9))
    (tmp_path / "loads.csv").write_text(f"no,load\nspare,230\n{rows}")
    arguments = ["jute.csv", "--strength", "10mm", "--stress-file", "loads.csv", "--stress", "load"]
    _, _, warnings = run("analyze", *arguments, "--family", "exponential", "--method", "mle")
    assert "--stress-skip-row 2 leaves it out" in warnings
