import csv
import io
import pickle

import pandas as pd
import pytest
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from msm_design.reporting.content import Table
from msm_design.reporting.formats.statsmodels_summary import build_summary, build_summary2

FORMULA = "qsmk ~ " + " + ".join(f"covariate_{number}" for number in range(12))
FIELDS = [("Dep. Variable", "death"), ("Propensity", FORMULA), ("Link", "Logit"), ("Rows", "1,566")]
TABLE = Table(["", "coef", "P>|z|"], [["Intercept", "-1.49", "0.000"], ["qsmk", "0.03", "0.8"]])
AWKWARD = "=<b>a</b> & $x_1$ 5% {^~\\"


def awkward_summaries():
    fields = [(AWKWARD, "1"), ("Long", AWKWARD * 3)]
    table = Table([AWKWARD, AWKWARD], [[AWKWARD, "-1.5"], ["b", AWKWARD]], AWKWARD)
    frame = pd.DataFrame({AWKWARD: [-1.5]}, index=[AWKWARD])
    return [
        build_summary(AWKWARD, fields, [table], [AWKWARD]),
        build_summary2(AWKWARD, fields, frame, [AWKWARD], "%.1f"),
    ]


def test_text_looks_like_a_glm_summary():
    rules = Table(["Rule", "n"], [["pilot", "900"], ["q0.7", "1,000"]], "Sizes", marked=1)
    built = build_summary("Results", FIELDS, [TABLE, rules], ["word " * 30, "Second."])
    lines = str(built).splitlines()
    assert max(map(len, lines)) == 78
    assert lines[0].strip() == "Results"
    assert lines[2].split() == ["Dep.", "Variable:", "death", "Rows:", "1,566"]
    assert lines[4].startswith("Propensity: qsmk ~ ")
    assert FORMULA in " ".join(str(built).split())
    assert "Sizes" in lines
    assert ["q0.7", "*", "1,000"] in [line.split() for line in lines]
    assert built.extra_txt.startswith("Notes:\n[1] word")
    assert lines[-1] == "[2] Second."


def test_is_a_statsmodels_summary():
    built = build_summary("Results", FIELDS, [TABLE], [])
    assert isinstance(built, summary.Summary)
    assert all(isinstance(table, SimpleTable) for table in built.tables)
    assert built.tables[1].data == [TABLE.header, *TABLE.rows]
    assert built.extra_txt is None
    assert pickle.loads(pickle.dumps(built)).as_text() == built.as_text()


def test_summary2_keeps_numbers_and_shows_additions():
    frame = pd.DataFrame({"Coef.": [0.123456]}, index=["qsmk"])
    built = build_summary2("Results", FIELDS, frame, ["A note."], "%.2f")
    built.add_dict({"Added": "field", "Another": "one"})
    built.add_text("Added text.")
    assert isinstance(built, summary2.Summary)
    pd.testing.assert_frame_equal(built.tables[1], frame)
    assert ["qsmk", "0.12"] in [line.split() for line in str(built).splitlines()]
    assert "Another" in str(built)
    assert str(built).endswith("[1] A note.\nAdded text.")
    assert r"\label{tab:msm}" in built.as_latex(label="tab:msm")


@pytest.mark.parametrize("built", [*awkward_summaries(), *awkward_summaries()[0].tables])
def test_text_stays_text(built):
    html = built._repr_html_()
    assert "<b>" not in html
    assert "=&lt;b&gt;a&lt;/b&gt; &amp; $x_1$" in html
    assert html.count("mathjax_ignore") == html.count("<table") + html.count("<p ")

    latex = built._repr_latex_()
    assert r"\& \$x\_1\$ 5\% \{\textasciicircum{}\ensuremath{\sim}\textbackslash{}" in latex
    assert not {"<", "^", "~"} & set(latex)

    cells = [cell for row in csv.reader(io.StringIO(built.as_csv())) for cell in row]
    assert f"'{AWKWARD}" in cells
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize("built", awkward_summaries())
def test_negative_numbers_stay_numbers_in_csv(built):
    assert ",-1.5\n" in built.as_csv()


def test_control_characters_do_not_reach_the_terminal():
    built = build_summary("a\x1b[2J", [], [Table(["x\ny"], [])], ["b\x07"])
    assert str(built).replace("\n", "").isprintable()
    assert built.tables[1].data == [["x y"]]
