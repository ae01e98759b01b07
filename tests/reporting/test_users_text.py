"""Column names and levels reach every output of a real fit and plan, and stay text there."""

import shutil
import subprocess

import docx
import pytest
from lxml import html
from matplotlib.text import Text

from msm_design import StackedGEE
from msm_design.reporting.figures.canvas import image_bytes, new_axes
from msm_design.reporting.formats.latex_escaping import escape_latex
from tests.synthetic import cohort

OUTCOME, TREATMENT, COVARIATE = "<u>y</u> 5%", "<i>arm</i> #1", "$x_$ & <b>z</b>"
TREATED, CONTROL = r"\oops{a}", "<s>$^$</s>"
TEXTS = [OUTCOME, TREATMENT, COVARIATE, TREATED, CONTROL]


@pytest.fixture(scope="module")
def fit():
    data = cohort().assign(t=lambda d: d["t"].map({1: TREATED, 0: CONTROL}))
    data = data.rename(columns={"y": OUTCOME, "t": TREATMENT, "x": COVARIATE})
    return StackedGEE.from_formula(
        f"`{OUTCOME}` ~ `{TREATMENT}`",
        data,
        propensity=f"`{TREATMENT}` ~ `{COVARIATE}` + z + v",
        treated=TREATED,
    ).fit()


@pytest.fixture(scope="module")
def plan(fit):
    return fit.design(0.3, variance="model", n_boot=40, rng=1)


def test_html(fit, plan, tmp_path):
    plan.report(tmp_path / "plan.html")
    report = (tmp_path / "plan.html").read_text("utf-8")
    for source in (report, fit._repr_html_(), fit.summary2().as_html(), plan._repr_html_()):
        page = html.fromstring(source)
        assert not page.xpath("//u | //i | //b | //s")
        shown = " ".join(page.text_content().split())
        assert [text for text in TEXTS if text not in shown] == []


def test_word(plan, tmp_path):
    plan.report(tmp_path / "plan.docx")
    shown = " ".join(
        paragraph.text for paragraph in docx.Document(tmp_path / "plan.docx").paragraphs
    )
    assert [text for text in TEXTS if text not in shown] == []


def test_latex(fit, plan, tmp_path):
    plan.report(tmp_path / "plan.tex")
    report = (tmp_path / "plan.tex").read_text("ascii")
    for source in (
        report,
        *(s.as_latex() for s in (fit.summary(), fit.summary2(), plan.summary())),
    ):
        assert [text for text in TEXTS if text in source] == []
        assert [text for text in (OUTCOME, TREATED) if escape_latex(text) not in source] == []


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_report_compiles(plan, tmp_path):
    plan.report(tmp_path / "plan.tex")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "plan.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stdout[-2000:]
    assert "[U+" not in (tmp_path / "plan.tex").read_text("ascii")


@pytest.mark.parametrize(("plot", "text"), [("plot_balance", COVARIATE), ("plot_overlap", CONTROL)])
def test_plots(fit, plot, text):
    figure = getattr(fit, plot)(new_axes())
    # Read as mathematics, these labels would not draw at all.
    assert image_bytes(figure, "png").startswith(b"\x89PNG")
    labels = [label for label in figure.findobj(Text) if text in label.get_text()]
    assert labels
    assert not any(label.get_parse_math() for label in labels)
