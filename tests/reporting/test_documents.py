import re
import subprocess
import sys

import docx
import pytest
from docx.enum.text import WD_ALIGN_PARAGRAPH
from lxml import html
from markdown_it import MarkdownIt

from msm_design.reporting.content import (
    Bullets,
    Document,
    Heading,
    Paragraph,
    Picture,
    Table,
    field_table,
)
from msm_design.reporting.figures.canvas import new_axes
from msm_design.reporting.formats.documents import check_report_path, write_document

SUFFIXES = [".docx", ".html", ".tex", ".md"]
AWKWARD = '1. <b>a</b> &amp; 5% _u_ a|b *s* {c} ^ ~~d~~ \\input `q` "$x$" [l](m) ≥\x00\n# z'
SHOWN = AWKWARD.replace("\x00\n", "\ufffd ")


@pytest.fixture
def plan():
    return Document(
        "Study size",
        "Draft",
        [
            Heading("Rules"),
            field_table([("Outcome", "death")]),
            Table(["Rule", "People"], [["pilot", "900"], ["q0.7", "1,000"]], "Sizes", marked=1),
            Picture(new_axes().figure, "Power"),
            Table(["Covariate", "SMD"], [["age", "-0.1"]] * 60, "Balance"),
        ],
    )


@pytest.fixture
def awkward():
    """The same text in eleven places."""
    text = AWKWARD
    blocks = [Heading(text), Paragraph(text), Bullets([text]), field_table([(text, text)], text)]
    return Document(text, text, [*blocks, Table([text], [[text]], text, marked=0)])


def written(document, path):
    write_document(document, path)
    if path.suffix == ".docx":
        return docx.Document(str(path))
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        text = MarkdownIt().enable(["table", "strikethrough"]).render(text)
    return text if path.suffix == ".tex" else html.document_fromstring(text)


def test_word(plan, tmp_path):
    file = written(plan, tmp_path / "plan.docx")
    assert [(part.style.name, part.text) for part in file.paragraphs if part.text] == [
        ("Title", "Study size"),
        ("Subtitle", "Draft"),
        ("Heading 1", "Rules"),
        ("Caption", "Table 1. Sizes"),
        ("Caption", "Figure 1. Power"),
        ("Caption", "Table 2. Balance"),
    ]
    rules = file.tables[1]
    assert len(rules._tbl.xpath("w:tr[1]//w:tblHeader")) == 1
    plain, marked = (rules.cell(row, 1).paragraphs[0] for row in (1, 2))
    assert plain.alignment == WD_ALIGN_PARAGRAPH.RIGHT
    assert (plain.runs[0].bold, marked.runs[0].bold) == (None, True)
    assert file.element.xpath("//wp:docPr/@descr") == ["Power"]
    assert "NUMPAGES" in file.sections[0].footer._element.xml
    assert (file.core_properties.title, file.core_properties.author) == ("Study size", "")


def test_html_is_one_file(plan, tmp_path):
    page = written(plan, tmp_path / "plan.html")
    assert [link[:15] for _, _, link, _ in page.iterlinks()] == ["data:image/png;"]
    assert [caption.text_content() for caption in page.xpath("//caption | //figcaption")] == [
        "Table 1. Sizes",
        "Figure 1. Power",
        "Table 2. Balance",
    ]
    assert page.xpath("//tr[@class='marked']/td[@class='number']/text()") == ["1,000"]
    assert [path.name for path in tmp_path.iterdir()] == ["plan.html"]


def test_markdown(plan, tmp_path):
    page = written(plan, tmp_path / "my plan (2).md")
    assert (tmp_path / page.xpath("//img/@src")[0]).read_bytes().startswith(b"\x89PNG")
    assert page.xpath("//td[@style='text-align:right']/strong/text()") == ["1,000"]


def test_latex(plan, tmp_path):
    source = written(plan, tmp_path / "my 5% plan.tex")
    figure = re.search(r"\\includegraphics\[.*\]\{([\w/.-]+)\}", source)[1]
    assert (tmp_path / figure).read_bytes().startswith(b"%PDF")
    assert r"\textbf{q0.7} & \textbf{1,000}" in source
    assert source.count(r"\begin{longtable}") == source.count(r"\endhead") == 1


def test_latex_can_break_a_formula_without_spaces(tmp_path):
    source = written(Document("", "", [Paragraph("age+" * 20)]), tmp_path / "plan.tex")
    assert source.count(r"age+\allowbreak{}") == 19


def test_similar_names_do_not_share_figures(plan, tmp_path):
    for name in ("a b.md", "a_b.md"):
        write_document(plan, tmp_path / name)
    assert len(list(tmp_path.glob("*_figures/figure-1.png"))) == 2


@pytest.mark.parametrize("suffix", [".html", ".md"])
def test_text_stays_text_on_a_web_page(awkward, tmp_path, suffix):
    assert written(awkward, tmp_path / f"plan{suffix}").body.text_content().count(SHOWN) == 11


def test_text_stays_text_in_word(awkward, tmp_path):
    file = written(awkward, tmp_path / "plan.docx")
    assert file.element.xpath("//w:t/text()").count(SHOWN) == 11


def test_text_stays_text_in_latex(awkward, tmp_path):
    source = written(awkward, tmp_path / "plan.tex").replace(r"\allowbreak{}", "")
    assert source.count(r"\textbackslash{}input") == source.count(r"5\% \_u\_") == 11


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_rendering_writes_nothing(plan, tmp_path, suffix):
    path = tmp_path / f"plan{suffix}"
    path.write_bytes(b"old")
    broken = new_axes()
    broken.set_title(r"$\nope{$")
    with pytest.raises(ValueError):
        write_document(Document("", "", [*plan.blocks, Picture(broken.figure, "")]), path)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_check_report_path(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="plan.pdf.*'.docx', '.html', '.tex', '.md'"):
        check_report_path(tmp_path / "plan.pdf")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        check_report_path(tmp_path / "absent" / "plan.md")
    (tmp_path / "plan_figures").touch()
    with pytest.raises(NotADirectoryError, match="plan_figures"):
        check_report_path(tmp_path / "plan.md")
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(ImportError, match="'report' extra"):
        check_report_path(tmp_path / "plan.DOCX")


def test_imports_without_the_extras(pytestconfig):
    code = (
        "import sys; sys.modules.update(docx=None, matplotlib=None);"
        "from msm_design.reporting import figures;"
        "from msm_design.reporting.formats import documents, statsmodels_summary"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=pytestconfig.rootpath).returncode == 0
