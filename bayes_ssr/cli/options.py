"""The `bayes-ssr` command's options. The work is imported late, so that --help is quick."""

import atexit
import codecs
import gc
import signal
import sys
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import click

from bayes_ssr._util.advice import on_command_line
from bayes_ssr._util.escaping import SPELL_OUT, printable, spelled_out
from bayes_ssr.cli.help import OF_A_FILE, OF_A_SIMULATION, CommandWithQuestions, Questions
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.version import __version__

_INTERRUPTED = 130
# At Python's default, collecting garbage takes a fifth of the time that the imports do.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _option(name: str, metavar: str, text: str, **details: Any) -> click.Option:
    details.setdefault("show_default", "default" in details)
    return click.Option(name.split(), metavar=metavar, help=text, **details)


def _flag(name: str, text: str) -> click.Option:
    return click.Option([name], is_flag=True, help=text)


# fmt: off
_COLUMNS = [
    click.Argument(["file"], required=False),
    _option("--strength", "COLUMN", "The strength column. Repeat it for a system's components.",
            multiple=True),
    _option("--stress", "COLUMN", "The stress column."),
    _option("--stress-law", "LAW", "Or a known stress: 'gumbel(loc=250, scale=30)', or a number."),
    _option("--stress-file", "FILE", "A second file that holds the stress column."),
]
def _limit_state(variable: str) -> list[click.Option]:
    return [
        _option("--limit-state", "TEXT", "In place of a strength and a stress: a formula that "
                "fails at 0 or less. t is the period, and life(mpa=340) a variable at a covariate. "
                "Repeat it for modes, each as 'NAME: FORMULA'.", multiple=True),
        _option("--variable", "NAME=WHAT", f"{variable} Repeatable.", multiple=True),
        _option("--repeated", "NAME", "A variable that is new in each of the --loads periods. "
                "Repeatable.", multiple=True),
    ]


_LIMIT_STATE = _limit_state(
    "A column, a law or a number. Options for that column alone follow it: "
    "'steel=MPa; censored=survived; batch=lot; family=lognormal; file=coupons.csv'."
)
_EVIDENCE = [
    _option("--batch", "COLUMN", "The column with each strength's batch. R is then for a new one."),
    _option("--covariate", "COLUMN", "A column that the strength depends on. Repeatable.",
            multiple=True),
    _option("--stress-covariate", "COLUMN", "The same, for the stress.", multiple=True),
    _option("--formula", "TERMS", "Such as 'celsius + log(mm)'.  [default: each column as it is]"),
    _option("--stress-formula", "TERMS", "The same, for the stress."),
    _option("--spread-formula", "TERMS", "The terms that the strength's spread depends on."),
    _option("--stress-spread-formula", "TERMS", "The same, for the stress."),
    _option("--mode", "COLUMN", "The column with each strength's failure mode."),
    _option("--weight", "COLUMN", "The column with each strength's weight, from 0 to 1, which "
            "discounts old data."),
    _option("--stress-weight", "COLUMN", "The same, for the stress."),
    _option("--at", "NAME=X", "A covariate's value in service. Repeatable.", multiple=True),
    _option("--evidence", "[NAME=]WHAT",
            "For a component with no column: a fixed capacity such as 200, a law such as "
            "'normal(mean=620, sd=30)', 'pass_fail(passed=58, failed=1)' or "
            "'summary(n=30, mean=512, sd=21)'. A summary may also join a column. Repeatable.",
            multiple=True),
    _option("--component-family", "NAME=FAMILY",
            "The family of one component, or of one failure mode. Repeatable.", multiple=True),
]
_LOAD_RECORD = [
    _option("--peaks-over", "X", "Use only the loads above this threshold.", type=float),
    _option("--periods", "N", "With --peaks-over: how many periods, such as years, the record "
            "has readings for. --loads counts them too.", type=float),
    _option("--gap", "N", "With --peaks-over: peaks less than N values apart are one event.",
            type=int),
]
_PARTS = [
    _option("--size-ratio", "[NAME=]X", "A part is as weak as the weakest of X specimens. NAME is "
            "a component or a failure mode. Repeatable.", multiple=True),
    _option("--in-batch", "[NAME=]LABEL", "With --batch: the tested batch that the parts come "
            "from, in place of a new one. Repeatable.", multiple=True),
]
_LAYOUT = [
    _option("--group", "COLUMN", "Long form: the group names, which --strength and --stress pick."),
    _option("--value", "COLUMN", "Long form: the values."),
    _option("--censored", "COLUMN", "The column that marks survivors (1, yes, true)."),
    _option("--stress-censored", "COLUMN", "The same, for the stress."),
    _option("--failed", "COLUMN", "In place of --censored: the column that marks failures."),
    _option("--counts", "COLUMN", "The column with the number of specimens in each row."),
    _option("--stress-counts", "COLUMN", "The same, for the stress."),
    _option("--upper", "COLUMN", "The column with the upper ends of intervals."),
    _option("--stress-upper", "COLUMN", "The same, for the stress."),
    _flag("--go-no-go", "The strengths are set test levels, and only the outcomes are known."),
    _option("--missing", "CODE", "A code for 'not measured', such as 999; or none. Repeatable.",
            multiple=True),
    _option("--resolution", "X", "Strengths of 0 count as below this.", type=float),
    _option("--stress-resolution", "X", "The same, for the stress, as for calms.", type=float),
    _option("--truncated-below", "X", "The strengths were screened at this level.", type=float),
    _option("--truncated-above", "X", "The same, with no strength above it kept.", type=float),
    _option("--removed", "COLUMN", "Progressive censoring: the number taken off at each failure."),
    _option("--stress-removed", "COLUMN", "The same, for the stress."),
    _option("--rank", "COLUMN", "Ranked sets: each value's rank in its set. It needs --scheme."),
    _option("--stress-rank", "COLUMN", "The same, for the stress."),
    _option("--scheme", "TEXT",
            "records, 'records(lower=true)', 'ranked_set(set_size=3)', 'truncated(above=900)', "
            "'hybrid(n=20, failures=10, stop_at=500)' or 'progressive(n=19, group_size=2)'."),
    _option("--stress-scheme", "TEXT", "The same, for the stress."),
    _flag("--separate", "Fit each strength column as a sample of its own."),
    _flag("--paired", "Each row's strengths met that row's stress."),
    click.Option(["--header/--no-header"], default=None,
                 help="Whether the first row names the columns. If not, they are 1, 2, ..."),
    click.Option(["--stress-header/--stress-no-header"], default=None,
                 help="The same, in --stress-file."),
    _option("--sheet", "NAME", "The workbook's sheet."),
    _option("--stress-sheet", "NAME", "The stress's sheet, in --stress-file or else in FILE."),
    _option("--skip-row", "ROW", "Leave out this row. Repeatable.", type=int, multiple=True),
    _option("--stress-skip-row", "ROW", "The same, in --stress-file.", type=int, multiple=True),
    _option("--decimal", "MARK", "The decimal mark, '.' or ',', if the file is ambiguous."),
    _option("--delimiter", "CHAR", "The delimiter, if it is not found."),
    _option("--encoding", "NAME", "The text encoding, if it is not found."),
]
_LAWS = [
    _option("--strength", "LAW",
            "'weibull(shape=12, scale=900)', or SciPy's 'norm(400, 30)'. Or one per component.",
            multiple=True),
    _option("--stress", "LAW", "The stress's law, or a fixed number."),
    *_limit_state("A law or a number."),
]
_MODEL = [
    _option("--family", "NAME", "exponential, lognormal, weibull3, gev, ... or SciPy's nakagami. "
            "For one variable of a limit state: wind=gumbel. With none, the methods fit weibull, "
            "and the verdict tries the usual families.", default=["weibull"], show_default=False,
            multiple=True),
    _option("--stress-family", "NAME", "The stress's family, if it differs."),
    _flag("--shared", "One baseline parameter for both sides."),
    _option("--fixed", "NAME=X", "A known parameter: shape=2, threshold=0.", multiple=True),
]
_QUESTION = [
    _option("--system", "TEXT", "2-of-4, radar, 'bundle(7)', 'pump & (v1 | v2)', ...  "
            "[default: one component]"),
    _option("--strength-above", "X", "Known of every component; or one each: 45,none,60."),
    _option("--strength-below", "X", "The same, as an upper bound."),
    _option("--stress-above", "X", "Known of the stress."),
    _option("--stress-below", "X", "The same, as an upper bound."),
    _option("--loads", "N", "How many independent stresses the system meets in its life.",
            default=1.0),
    _option("--copula", "TEXT",
            "How strength depends on stress: 'clayton(tau=0.3)'. A bare gaussian, clayton, gumbel "
            "or frank is estimated from --paired data."),
]
_METHODS = [
    _option("--prior", "NAME=LAW", "'strength_rate=gamma(2, 3)', 'R=beta(18, 2)', or any PreliZ "
            "law. Repeatable. Or jeffreys, for all the parameters.", multiple=True),
    _option("--method", "NAME",
            "nuts, conjugate, direct, mle, umvue or nonparametric; to simulate, assess too. "
            "Repeatable: the first gives the headline.", multiple=True),
]
_INTERVALS = "For mle: exact, rstar, logit, profile, bootstrap, bootstrap_t, wald or rao."
_OF_ONE_FIT = [
    _option("--interval", "NAME", _INTERVALS),
    _option("--ties", "NAME", "For nonparametric: failure, or half.  [default: failure]"),
]
_SAMPLER = [
    _option("--draws", "N", "Posterior draws over all chains.", default=4_000),
    _option("--chains", "N", "For nuts.  [default: 4]", type=int),
    _option("--tune", "N", "For nuts.  [default: 500]", type=int),
    _option("--target-accept", "P", "For nuts.  [default: 0.9]", type=float),
]
_REPLICATES = [
    _option("--interval", "NAMES",
            f"{_INTERVALS} For a posterior: credible or hpd. Or several: wald,exact,hpd."),
    _option("--priors", "LABEL:PRIOR", "In place of --prior, one of several to compare: "
            "'expert: strength_rate=gamma(2, 3); stress_rate=gamma(5, 4)', 'flat: default' or "
            "'rule: jeffreys'. Repeatable.", multiple=True),
    _option("--size", "N,M", "'20', '20,15', '20,known' or 'known,15'. Repeatable.  [default: 30]",
            multiple=True),
    _option("--known", "NAME", "A variable of a limit state that is not sampled. Repeatable.",
            multiple=True),
    _option("--replicates", "N", "For each size.", default=1_000),
    _option("--censor-above", "X", "Stop each strength test here.", type=float),
    _option("--censor-share", "P", "Stop when this share is left.", type=float),
    _option("--scheme", "TEXT",
            "How strengths are sampled: 'progressive(0, 0, 3, 5)', 'progressive(share=0.4)', "
            "'hybrid(failures=10, stop_at=500)', records, 'ranked_set(set_size=3)', ..."),
    _option("--stress-scheme", "TEXT", "The same, or 'peaks(threshold=30, per_period=365)'."),
    _option("--fitted-copula", "TEXT", "As --copula, or none.  [default: its family, estimated]"),
    _option("--loss", "TEXT", "squared_error, absolute, 'linex(c=2)' or 'entropy(c=1)'. "
            "Repeatable.", multiple=True),
    _option("--workers", "N", "Processes to use.", type=click.IntRange(1, 256), default=1),
    _option("--checkpoint", "FOLDER", "A folder to resume from."),
]
# fmt: on
_LEVEL = _option("--level", "P", "Of the intervals and the lower bound.", default=0.95)
_TARGETS = [
    _option("--target", "R", "The R that is required.", type=float),
    _option("--target-failure", "P", "Or the failure probability that is allowed.", type=float),
    _option("--target-beta", "BETA", "Or the reliability index that is required.", type=float),
]
_DESIGN_ANSWERS = [
    _option(
        "--factor-on",
        "NAME",
        "Give the margin for this component alone, and not for all. Repeatable.",
        multiple=True,
    ),
    _flag("--service-life", "Add a table of R against the number of loads, as --loads does."),
]
_CANDIDATE = _option(
    "--candidate",
    "NAME",
    "A family for the verdict to try, in place of the usual ones. Repeatable.",
    multiple=True,
)
_ROBUST = _flag("--robust", "Sign the worst row of the table of assumptions.")
_SEED = _option("--seed", "N", "Makes the run repeatable.", type=int)
_JSON = _flag("--json", "Print JSON, and nothing else.")
_FORMAT = _option(
    "--format", "NAME", "text, csv, markdown or latex; to simulate, paper too.", default="text"
)
_REPORT = _option("--report", "FILE", "Write an HTML report.")
_TITLE = _option("--title", "TEXT", "The report's title.")
_BY = _option(
    "--by", "COLUMN", "The column that names each row's part: one table, the worst part first."
)


@click.group(context_settings={"max_content_width": 100, "help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="bayes-ssr %(version)s")
def app() -> None:
    """Stress-strength reliability: the probability R that a system holds, and how sure it is.

    \b
    Example:
      bayes-ssr analyze tests.xlsx --strength MPa --stress load --report out.html
    """


def _command(
    *parameters: click.Parameter, questions: Questions | None = None
) -> Callable[[Callable[..., None]], click.Command]:
    """A long list of options needs `questions`, to group them in the help."""
    if questions is None:
        return app.command(params=list(parameters))
    return app.command(params=list(parameters), cls=CommandWithQuestions, questions=questions)


def _is_left_out(option: str) -> bool:
    source = click.get_current_context().get_parameter_source(option)
    return source is click.core.ParameterSource.DEFAULT


def _run(command: str, options: dict[str, Any]) -> None:
    from bayes_ssr.cli import analyze_command, basis_command, commands, design_answers

    if _is_left_out("family"):
        options["family"] = None
    if "limit_state" in options:
        texts = options.get("family") or ()
        named = [each for each in texts if "=" in each and options["limit_state"]]
        for_all = [each for each in texts if each not in named]
        options |= {"named_families": named, "family": for_all[-1] if for_all else None}
    modules = {
        "analyze": analyze_command,
        "basis": basis_command,
        "probability": design_answers,
        "signature": design_answers,
    }
    getattr(modules.get(command, commands), command)(SimpleNamespace(**options))


@_command(
    *_COLUMNS, _BY, *_LIMIT_STATE, *_EVIDENCE, *_LOAD_RECORD, *_MODEL, *_QUESTION, *_PARTS,
    *_METHODS, *_OF_ONE_FIT, _LEVEL, *_TARGETS, _CANDIDATE, _ROBUST, _SEED, *_SAMPLER, _JSON,
    *_DESIGN_ANSWERS,
    _option("--return-level", "PERIODS", "Add the stress with this return period. Repeatable.",
            type=float, multiple=True),
    _flag("--thresholds", "With --peaks-over: add the bound and the shape at other thresholds."),
    _flag("--importance", "Add the importances, and each sample's share of the variance."),
    _flag("--hdi", "Add the shortest credible interval."),
    _option("--along", "NAME", "Add a table of R along this covariate, or this number of a limit "
            "state. Repeatable.", multiple=True),
    _option("--solve", "NAME", "Find the value of this number of a limit state that just reaches "
            "the target; or, with 'loads', the service life."),
    _option("--save", "FILE", "Save the headline fit as netCDF."),
    _REPORT, _TITLE, *_LAYOUT, questions=OF_A_FILE,
)  # fmt: skip
def analyze(**options: Any) -> None:
    """The bound to sign for the data in a file, with its evidence, and R by every method.

    FILE is a text table or a workbook, or - for standard input. With no --family, the bound to
    sign is the worst among the usual families that fit.

    \b
    Examples:
      bayes-ssr analyze jute.csv --strength 10mm --stress 20mm --system 2-of-4
      bayes-ssr analyze tests.xlsx --strength MPa --censored survived \\
          --stress-law 'gumbel(loc=250, scale=30)' --target 0.999 --report out.html
      bayes-ssr analyze parts.csv --strength MPa --by part --stress-law 310 --target 0.999
      bayes-ssr analyze long.csv --group kind --value kN --strength bolt --stress load
      bayes-ssr analyze coupons.csv --strength MPa --batch lot --covariate celsius \\
          --at celsius=80 --stress-law 310
      bayes-ssr analyze rain.csv --stress mm --peaks-over 30 --periods 48 --evidence 120 \\
          --loads 10 --return-level 100 --thresholds
      bayes-ssr analyze panel.csv --limit-state 'steel * area - dead - 0.06 * wind**2' \\
          --variable steel=MPa --variable wind=gust --variable 'dead=norm(120, 8)' \\
          --variable area=0.8 --repeated wind --loads 50 --target 0.999 --solve area
    """
    _run("analyze", options)


@_command(
    *_LAWS, *_QUESTION, _flag("--importance", "Add Birnbaum importances."), *_TARGETS,
    *_DESIGN_ANSWERS, _JSON,
)  # fmt: skip
def probability(**options: Any) -> None:
    """R and 1 - R for known distributions, and with a target the margin.

    \b
    Example:
      bayes-ssr probability --strength 'weibull(shape=12, scale=900)' \\
          --stress 'gumbel(loc=250, scale=30)' --system 2-of-4
    """
    _run("probability", options)


def _of_the_strength(options: list[click.Option]) -> list[click.Option]:
    """Those that concern one column of strengths."""
    others = ("stress", "evidence", "component", "separate", "paired")
    return [each for each in options if not str(each.name).startswith(others)]


@_command(
    click.Argument(["file"]),
    _option("--strength", "COLUMN", "The strength column.", required=True),
    _BY,
    _option("--share", "P", "The share that exceeds the value: B (90%), A (99%) or a number. "
            "Repeatable.  [default: B and A; for en1990 alone, 0.95 and 0.999]", multiple=True),
    _option("--family", "NAME", "normal, lognormal, ... For en1990 the default is normal.",
            default="weibull"),
    _flag("--any-family", "In place of --family: the lowest among the usual families that fit."),
    _option("--method", "NAME", "default, anova, hanson_koopmans, en1990, nonparametric, direct, "
            "... Repeatable.", multiple=True),
    _flag("--compare", "In place of --method and --family: the usual ones side by side."),
    _option("--cov", "X", "For en1990: the coefficient of variation, if it is known.", type=float),
    _option("--level", "P", "The confidence.", default=0.95),
    _SEED, _JSON, _REPORT, _TITLE, *_of_the_strength([*_EVIDENCE, *_LAYOUT]),
    questions=OF_A_FILE,
)  # fmt: skip
def basis(**options: Any) -> None:
    """A- and B-basis values, and EN 1990's values.

    FILE is as for analyze. With --batch, the value of CMH-17's ANOVA method is shown too. Its
    screen for outliers names rows, and drops none.

    \b
    Examples:
      bayes-ssr basis coupons.csv --strength MPa --batch lot --family normal
      bayes-ssr basis coupons.csv --strength MPa --compare
      bayes-ssr basis cubes.csv --strength MPa --method en1990 --cov 0.12 --by mix
    """
    _run("basis", options | {"is_level_stated": not _is_left_out("level")})


@_command(
    _option("--system", "TEXT", "2-of-4, bridge, 'consecutive(2, 5)', ...", required=True),
    _option("--type", "NAMES", "One type's components: 1,2,5. Repeatable.  [default: all alike]",
            multiple=True),
    _JSON,
)  # fmt: skip
def signature(**options: Any) -> None:
    """A system's survival signature.

    That is the chance that it holds, given how many components of each type work.

    \b
    Example:
      bayes-ssr signature --system bridge --type 1,2,4,5 --type 3
    """
    _run("signature", options)


@_command(
    *_COLUMNS, *_LIMIT_STATE, *_EVIDENCE, *_LOAD_RECORD,
    _option("--prior", "NAME=LAW", "A prior to try. Repeatable.", multiple=True),
    *_MODEL, *_QUESTION, *_PARTS, _LEVEL, _SEED, _JSON, _FORMAT, *_LAYOUT, questions=OF_A_FILE,
)  # fmt: skip
def sensitivity(**options: Any) -> None:
    """R under the default priors and under others.

    It tries every combination of the priors given. With no --prior, it varies the weight of
    discounted data, or else the prior on the spread between batches. FILE is as for analyze.

    \b
    Example:
      bayes-ssr sensitivity jute.csv --strength 10mm --stress 20mm --family exponential \\
          --prior 'strength_rate=gamma(2, 3)' --prior 'strength_rate=gamma(2, 700)' \\
          --prior 'stress_rate=gamma(5, 4)'
    """
    _run("sensitivity", options)


@_command(
    *_LAWS, *_MODEL, *_QUESTION, *_METHODS, *_REPLICATES, _LEVEL, *_TARGETS, _ROBUST, _SEED, _JSON,
    _FORMAT, questions=OF_A_SIMULATION,
)  # fmt: skip
def simulate(**options: Any) -> None:
    """Bias, MSE and coverage, on data drawn from known laws.

    \b
    Example:
      bayes-ssr simulate --strength 'exponential(rate=1)' --stress 'exponential(rate=2)' \\
          --family exponential --size 10 --size 30,20 --method mle --method umvue --seed 1
    """
    _run("simulate", options)


@_command(click.Argument(["fits"], nargs=-1, required=True), _LEVEL, _SEED, _JSON, _FORMAT)
def compare(**options: Any) -> None:
    """Weigh the models of saved fits of the same data, and average R over them.

    FITS are two or more files from --save or fit.save().

    \b
    Example:
      bayes-ssr compare weibull.nc lognormal.nc
    """
    _run("compare", options)


@_command(
    click.Argument(["fit"]),
    _option("--output -o", "FILE", "The page to write.  [default: FIT.html]"),
    _LEVEL, *_TARGETS, _CANDIDATE, _ROBUST, _TITLE,
)  # fmt: skip
def report(**options: Any) -> None:
    """Write the HTML report of a saved fit.

    FIT is a file from --save or fit.save().

    \b
    Example:
      bayes-ssr report fit.nc --output out.html --target 0.999
    """
    _run("report", options)


def main() -> None:
    """The entry point: a user's mistake gives one message and status 2, and no traceback."""

    def show_warning(message: Warning | str, *details: Any) -> None:
        from bayes_ssr.cli.output import print_warning

        print_warning(message_of(message))

    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # with PyMC loaded, the last collections would take over a second
    warnings.showwarning = show_warning  # type: ignore[assignment]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are removed
    codecs.register_error(SPELL_OUT, spelled_out)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors=SPELL_OUT)  # type: ignore[union-attr]
    try:
        sys.exit(app(prog_name="bayes-ssr", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
    except click.Abort:
        sys.exit(_INTERRUPTED)
    except (InputError, FitError, OSError) as error:
        print(printable(f"Error: {on_command_line(message_of(error))}"), file=sys.stderr)
    except MemoryError:
        print("Error: out of memory. Use fewer draws or replicates.", file=sys.stderr)
    sys.exit(2)
