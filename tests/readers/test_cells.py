"""Numbers, codes, units and outcomes."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_ssr as ssr
from tests.readers.support import SIX, read, sample_file, strengths

pytestmark = pytest.mark.filterwarnings("error::bayes_ssr.errors.FitWarning")


def column(*cells, heading="strength"):
    return "\n".join([f"{heading};other", *(f"{each};" for each in cells)])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["4,125E+02", "1,020e3"], [412.5, 1020]),
        (["4.125E+02", "1.020e3"], [412.5, 1020]),
        (["1.020,5 kN", "980 kN"], [1020.5, 980]),
    ],
)
def test_exponents_and_units_keep_the_decimal_mark(cells, expected):
    assert strengths(column(*cells)).strength == ssr.Sample(expected)


@pytest.mark.parametrize("cells", [["12,5", "4.125E+02"], ["12.5", "4,125E+02"], ["1,020 kN"]])
def test_they_are_never_thousands_in_silence(cells):
    with pytest.raises(ssr.InputError, match="--decimal"):
        strengths(column(*cells))


def test_another_column_casts_doubt_on_a_point():
    with pytest.raises(ssr.InputError, match=r"row 2.* 1\.020 or 1020.*--decimal"):
        sample_file("point_as_thousands.tsv")
    found = sample_file("point_as_thousands.tsv", decimal=",")
    assert found.strength == ssr.Sample([1020, 1205, 1105])
    assert strengths("strength\twidth\n1.020\t12.5\n").strength == ssr.Sample([1.02])


def test_unquoted_thousands():
    with pytest.raises(ssr.InputError, match=r"row 3.*cut a number in two"):
        sample_file("unquoted_thousands.csv")
    for text in (
        "strength,load,note\n980,250\n1,120,260\n990,255\n",
        "strength,load,note\n1,220,250,\n1,120,260,\n",
        "load,strength,note\n950,980,\n1,120,990,\n",
        "strength,note\n980,\n12,120.5,\n".replace("12,", "1,"),
    ):
        with pytest.raises(ssr.InputError, match="cut a number in two"):
            strengths(text)


@pytest.mark.parametrize(
    "text",
    [
        "strength,load\n980,250,\n990,255,\n",
        "id,strength\n1,980,\n2,990\n",
        "id,strength,note\n1,980,grip\n101,990\n",
        "strength,load\n980,250\n990\n",
        "lot,no,strength,note\n1,001,980,grip\n1,002,990\n",
    ],
)
def test_ragged_rows_are_no_thousands(text):
    assert strengths(text).strength == ssr.Sample([980, 990])


def test_a_code_for_not_measured():
    with pytest.raises(ssr.InputError, match=r"row 3.* 99 \(24 times\).*--missing 99"):
        sample_file("missing_code.csv", strength="wave_m")
    found = sample_file("missing_code.csv", strength="wave_m", missing=99)
    assert (len(found.strength), found.strength.low.max(), found.strength.unit) == (12, 1.52, "m")
    assert len(sample_file("missing_code.csv", strength="wave_m", missing="none").strength) == 36


@pytest.mark.parametrize(
    "code", ["-999", "9999", "999,9", "-99,9", "-1", "1E+30", "9,96921e36", "9999,99", "-7777"]
)
def test_other_codes(code):
    text = column(410, code, 395, 402, 420)
    with pytest.raises(ssr.InputError, match=r"row 3.*--missing") as error:
        strengths(text)
    advised = str(error.value).split("--missing ")[1].split(". ")[0]
    for missing in (advised, code, [12, code]):
        assert strengths(text, missing=missing).strength == ssr.Sample([410, 395, 402, 420])


def test_a_value_like_a_code_among_its_neighbours_is_a_value():
    for values in ([950, 999, 1020, 985], [20, 99, 700, 340], [-3, -1, 2, 0], [300, 640, 120, 999]):
        assert strengths(column(*values)).strength == ssr.Sample(values)
    with pytest.warns(ssr.FitWarning, match="--missing 99"):
        strengths(column(80, 99, 99, 120, 99, 99, 104))
    stopped = strengths("strength,c\n30,0\n42,0\n35,0\n999,1\n999,1\n", censored="c").strength
    assert str(stopped) == "3 exact, 2 right-censored"


def test_what_only_resembles_a_fault_is_read():
    assert read("stress,strength\n12,412.5,\n13,398.2,\n").stress == ssr.Sample([12, 13])
    assert len(strengths("strength,x\n1,220,\n1,120,\n", delimiter=",").strength) == 2
    assert len(strengths(column(99, 99, 100, 98)).strength) == 4
    assert strengths("strength,Unit\n412,A1\n398,A2\n").strength.unit is None
    flags = {"censored": "Removed before break"}
    assert len(strengths("strength,Removed before break\n3,0\n4,1\n", **flags).strength) == 2


def test_a_column_of_mixed_units_elsewhere_is_pointed_out():
    with pytest.warns(ssr.FitWarning, match="both MPa and ksi"):
        strengths("id,unit,strength\n1,MPa,412\n2,ksi,60\n")


def test_censored_cells():
    found = sample_file("greater_than.csv")
    assert found.strength == ssr.Sample([150, 100, 300], censored=[False, False, True])
    assert "censored in row 4" in found.notes[0]
    found = strengths(column("300+", "<5", "≥ 7,5", "<=2", "12", "9 +"))
    assert found.strength == ssr.Sample.intervals(
        [300, -np.inf, 7.5, -np.inf, 12, 9], [np.inf, 5, np.inf, 2, 12, np.inf]
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("strength,c\n>300,0\n200,1\n", {"censored": "c"}, "contradicts"),
        ("strength,b\n>300,1\n200,2\n", {"strength": ["strength", "b"]}, "--separate"),
        ("strength,n\n300,>1\n", {"counts": "n"}, "whole number"),
        ("strength,b\n>300,400\n", {"upper": "b"}, "takes no < or >"),
        ("strength\n>300+\n", {}, "not a number"),
        ("strength\n300+-5\n", {}, "not a number"),
        ("strength\n45%\n", {}, "not a number"),
        ("strength\n12K\n", {}, "not a number"),
        ("strength\n412 est\n", {}, "not a number"),
        ("strength\n412 MPa\n0.4 GPa\n398 MPa\n", {}, "row 3.* in GPa, but the column is in MPa"),
        ("strength (kN)\n412 N\n", {}, "in N, but the column is in kN"),
        ("strength\n412\n0.4 GPa\n0.5 GPa\n", {}, "row 2.* no unit"),
        ("strength\n412\n31s\n398\n", {}, "row 3.* ends in 's'"),
        ("strength unit,strength\nMPa,412\nksi,60\nMPa,398\n", {}, "row 3.* in ksi"),
        ("strength,Pass/Fail\n412,1\n450,0\n", {"censored": "Pass/Fail"}, "by its name"),
        ("id,strength\n1,412\n\nid,modulus\n1,70\n", {}, "row 4.* another table"),
        ("1,412\n", {"strength": 2, "header": False}, "write '2'"),
        ("strength\n1\n", {"strength": ""}, "Name the strength"),
        ("strength\n1\n", {"skip_rows": ["2"]}, "whole number"),
        ("strength (kN)\nN\n412\n", {}, "in kN and in N"),
        ("strength,unit\n412,N\n0.4,kN\n398,N\n", {}, "row 3.* in kN"),
        ("strength,c\n1,0\n", {"go_no_go": True}, "--failed or --censored"),
        ("strength,f,n\n1,3,5\n", {"go_no_go": True, "failed": "f", "counts": "n"}, "--counts"),
        ("strength\n1\n", {"missing": [None]}, "missing must be"),
        ("strength\n1\n", {"resolution": 0}, "above zero"),
        ("strength\n1\n", {"header": 0}, "True or False"),
    ],
)
def test_what_contradicts_itself_is_refused(text, options, message):
    with pytest.raises(ssr.InputError, match=message):
        strengths(text, **options)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Load (kN)", "kN"),
        ("Fmax [N/mm^2]", "N/mm^2"),
        ("load_kN", "kN"),
        ("Rm in MPa", "MPa"),
        ("F / N", "N"),
        ("wind m/s", "m/s"),
        ("MPA", "MPA"),
        ("10mm", None),
        ("gauge 10 mm", None),
        ("load_min", None),
        ("Strength (min)", None),
        ("steel bar", None),
        ("Strength (lot 1)", None),
        ("strength_m2", None),
        ("n", None),
        ("R_m", None),
        ("strength_N_mm2", "N/mm2"),
        ("wind_m_s", "m/s"),
        ("moment_kN_m", None),
    ],
)
def test_the_unit_in_a_heading(heading, unit):
    assert strengths(column(3, 4, heading=heading), strength=heading).strength.unit == unit


@pytest.mark.parametrize(
    "text",
    [
        "strength (MPa),stress (kN)\n1,2\n",
        "strength,stress\nksi,psi\n1,2\n",
        "strength,stress\n1 MN,2 mN\n",
        "strength_kN,stress\n1,2 N\n",
        "strength,stress\n(Shore),(Brinell)\n1,2\n",
    ],
)
def test_different_units_stop_the_reader(text):
    with pytest.raises(ssr.InputError, match=r"'strength' is in \w+, but 'stress' is in"):
        read(text)


def test_two_spellings_of_a_unit_and_units_by_group():
    for first, second in (("MPa", "N/mm²"), ("kip", "klbf"), ("m s-1", "m/s"), ("kN·m", "kNm")):
        assert read(f"strength ({first}),stress ({second})\n1,2\n").stress.unit == second
    with pytest.raises(ssr.InputError, match="in kN, but 'stress' is in N"):
        read("x,kind,Unit\n1,strength,kN\n2,stress,N\n", group="kind", value="x")


@pytest.mark.parametrize("option", ["censored", "failed"])
@pytest.mark.parametrize(
    "words", [("Fail", "Pass"), ("F", "P"), ("rupture", "Run out"), ("Bruch", "Durchläufer")]
)
def test_outcomes_in_words(option, words):
    expected = ssr.Sample([412, 398, 500], censored=[False, False, True])
    assert sample_file("fracture_runout.csv", **{option: "result"}).strength == expected
    text = "strength,result\n412,{0}\n398,{0}\n500,{1}\n".format(*words)
    assert strengths(text, **{option: "result"}).strength == expected


def test_flags_are_never_inverted_against_their_heading():
    with pytest.raises(ssr.InputError, match=r"row 1: by its name.*--failed"):
        sample_file("failures_column.csv", censored="Failures")
    for option, headings in (
        ("censored", ["Fails", "IsFailure", "n_failed", "Fractures", "events", "Breaks"]),
        ("failed", ["Survivors", "Run-outs", "Censoring", "Suspensions", "Passed"]),
    ):
        for heading in headings:
            with pytest.raises(ssr.InputError, match="by its name"):
                strengths(f"strength,{heading}\n3,1\n9,0\n", **{option: heading})


def test_a_column_of_outcomes_with_none_marked_is_pointed_out():
    with pytest.warns(ssr.FitWarning, match="every specimen was read as a failure"):
        strengths("strength,c\n3,\n4,\n", censored="c")


def test_go_no_go():
    for options in ({}, {"censored": "result"}):
        with pytest.warns(ssr.FitWarning, match="--go-no-go"):
            sample_file("go_no_go.csv", strength="level", **options)
    levels, failures = (
        np.array([284.4, 294.2, 304, 313.8, 323.6, 333.4]),
        np.array([1, 2, 4, 5, 5, 5]),
    )
    probit = optimize.minimize(
        lambda p: -stats.binom.logpmf(failures, 5, stats.norm.cdf(levels, *p)).sum(),
        [295, 10],
        method="Nelder-Mead",
        tol=1e-9,
    )
    samples = [
        sample_file("go_no_go.csv", strength="level", go_no_go=True, **options).strength
        for options in ({}, {"censored": "result"}, {"failed": "result"})
    ]
    counts = [*failures, *(5 - failures)]
    samples.append(ssr.Sample.go_no_go(np.tile(levels, 2), [1] * 6 + [0] * 6, counts=counts))
    for sample in samples:
        failure = ssr.Study(sample, 280, "normal").estimate("mle").failure
        assert failure == pytest.approx(stats.norm.cdf(280, *probit.x), rel=1e-5)
        assert round(failure, 3) == 0.067
    with pytest.raises(ssr.InputError, match="failed holds 3"):
        ssr.Sample.go_no_go([280, 300], [0, 3], counts=5)


def test_a_curve_is_no_sample():
    with pytest.warns(ssr.FitWarning, match="200 values of 'Load' run in order"):
        sample_file("one_specimen_trace.csv", strength="Load")
    rng, rise = np.random.default_rng(1), np.sin(np.linspace(0, 2, 300))
    for values in (rise, rise[:200], rise + rng.normal(0, 0.01, 300)):
        with pytest.warns(ssr.FitWarning, match="run in order"):
            strengths(column(*(100 * values + 5).round(4)))


@pytest.mark.parametrize("size", [20, 60, 5_000])
def test_sorted_specimens_are_a_sample(size):
    for seed in range(10):
        values = np.sort(np.random.default_rng(seed).weibull(8, size) * 400).round(2)
        assert len(strengths(column(*values)).strength) == size


def test_a_survivor_at_zero_is_set_aside():
    found = strengths("strength,c\n0,1\n3,0\n5,1\n", censored="c")
    assert found.strength == ssr.Sample([3, 5], censored=[False, True])
    assert "row 2" in found.notes[0]
    with_it = ssr.Sample([0, *SIX], censored=[1, 0, 0, 0, 0, 0, 0], counts=[4, 1, 1, 1, 1, 1, 1])
    fit = ssr.Study(with_it, 380, "weibull").estimate("mle")
    assert fit.value == ssr.Study(SIX, 380, "weibull").estimate("mle").value
    assert "4 survivor(s) at 0 were set aside" in fit.notes[0]


def test_the_advice_for_calms_works():
    text = "Gusts\n\nstrength,stress\n9,3.5\n12,0\n11,7\n10,0\n14,5.5\n"
    with pytest.raises(
        ssr.InputError, match=r"row 5, column 'stress'.*1 more.*--stress-resolution"
    ):
        ssr.Study(*read(text)[:2])
    found, x = read(text, stress_resolution=0.5), np.array([3.5, 0, 7, 0, 5.5])
    with pytest.raises(ssr.InputError, match="index 1") as error:
        ssr.Study(found.strength, x)
    advised = str(error.value).split("below it: ")[1].split(". If")[0]
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData([3.5, 7, 5.5], left=[0.5] * 2), floc=0
    )
    for stress in (found.stress, eval(advised, {"ssr": ssr, "np": np, "x": x, "r": 0.5})):
        fit = ssr.Study(found.strength, stress, "weibull").estimate("mle")
        fitted = fit.parameters["stress_shape"], fit.parameters["stress_scale"]
        assert fitted == pytest.approx((shape, scale), rel=1e-3)


def test_a_table_of_systems_keeps_its_rows_and_unit_until_it_is_changed():
    table = strengths("b (kN),a (kN)\n1,2\n\n3,4\n0,6\n", strength=["b", "a"]).strength
    with pytest.raises(ssr.InputError, match="row 5, column 'b'"):
        ssr.Study(table, 1.0, system="a | b")
    with pytest.raises(ssr.InputError, match="in kN"):
        ssr.Study(table, ssr.Sample([1, 2], unit="N"), "normal", system="a | b")
    assert "kN" in repr(ssr.Study(table, 1.0, "normal", system="a | b").replace(stress=2.0))
    assert "kN" not in repr(ssr.Study(1000 * table, 1.0, "normal", system="a | b"))


def test_compression_is_compared_as_magnitudes():
    strength, stress, _ = sample_file("compressive.csv", stress="load")
    with pytest.raises(ssr.InputError, match=r"row 2.*magnitudes") as error:
        ssr.Study(strength, stress)
    assert "normal" not in str(error.value)
    for study in (ssr.Study(strength, stress, "normal"), ssr.Study(SIX, stress, "gumbel")):
        for run in (study.assess, study.estimate, lambda s=study: s.estimate("nonparametric")):
            with pytest.warns(ssr.FitWarning, match="magnitudes"):
                run()


@pytest.mark.parametrize("label", ["A", "N", "m"])
def test_a_label_that_is_also_a_unit_makes_no_row_of_units(label):
    rows = f"412.5,{label}\n398.2,B\n405.1,B\n"
    with pytest.raises(ssr.InputError, match=r"row 2.*not a number"):
        strengths(f"strength,lot\n#DIV/0!,{label}\n{rows}", batch="lot")
    assert strengths(f"strength,lot\nMPa,\n{rows}", batch="lot").strength.unit == "MPa"
