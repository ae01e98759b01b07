import pytest

from msm_design.reporting.formats.latex_escaping import escape_latex


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        (r"\input{a_b}", r"\textbackslash{}input\{a\_b\}"),
        ("[a]*", "{[}a{]}{*}"),
        ("a---b", "a-{}-{}-b"),
        ("a\n\nb", "a b"),
        ("Hernán", r"Hern\'{a}n"),
        ("n ≥ 2", r"n \ensuremath{\geq} 2"),
        ("β̂", r"\ensuremath{\hat{\ensuremath{\beta}}}"),
        ("x²₀", r"x\textsuperscript{2}\textsubscript{0}"),
        ("年", r"{[U+5E74]}\allowbreak{}"),
    ],
)
def test_escapes(text, latex):
    assert escape_latex(text) == latex


def test_every_character_becomes_printable_ascii():
    latex = escape_latex("".join(map(chr, range(0x10000))))
    assert latex.isascii()
    assert latex.isprintable()
