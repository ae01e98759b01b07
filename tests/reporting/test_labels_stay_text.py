"""Markup in a label, a title or a source stays text, in both reports and all four formats."""

import docx
import pytest
from lxml import html
from markdown_it import MarkdownIt

from msm_design.reporting.formats.latex_escaping import escape_latex
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

COLUMN, LEVEL, TITLE = "<b>x</b>|*y*", r"$\oops{arm}$", "<i>#1</i>_[a](b)"
POPULATION, SOURCE, UNIT = "{arm 0} <u>", "`5%` &amp;", "<s>y</s>"
TEXTS = [COLUMN, LEVEL, TITLE, POPULATION, SOURCE, UNIT]
WORDS = {
    "labels": {"x": COLUMN, "visits": COLUMN, "t": (COLUMN, {1: LEVEL, 0: "**"})},
    "title": TITLE,
    "population": POPULATION,
    "source": SOURCE,
    "time_unit": UNIT,
}


@pytest.fixture(scope="module", params=["analysis", "plan"])
def result(request):
    fit = build(cohort(), "visits ~ t", family="poisson", exposure="years").fit()
    return fit if request.param == "analysis" else fit.design(0.3, n_boot=20, rng=1)


def shown_in(page):
    page = html.fromstring(page)
    assert not page.xpath("//u | //i | //b | //s | //a | //em | //code")
    return page.text_content()


@pytest.mark.parametrize("suffix", ["html", "md", "docx", "tex"])
def test_markup_stays_text(result, suffix, tmp_path):
    result.report(path := tmp_path / f"report.{suffix}", **WORDS)
    wanted = TEXTS
    if suffix == "docx":
        shown = " ".join(docx.Document(path).element.xpath("//w:t/text()"))
    elif suffix == "tex":
        shown, wanted = (
            path.read_text("ascii").replace(r"\allowbreak{}", ""),
            map(escape_latex, TEXTS),
        )
        assert [text for text in TEXTS if text in shown] == []
    else:
        source = path.read_text("utf-8")
        shown = shown_in(MarkdownIt().enable("table").render(source) if suffix == "md" else source)
    assert [text for text in wanted if text not in shown] == []
