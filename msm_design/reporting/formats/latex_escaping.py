"""Plain text as ASCII LaTeX that needs no package and prints under any font encoding."""

import re
import unicodedata

from ..escaping import one_line


def _commands(template: str, entries: str) -> dict[str, str]:
    """Read entries that are each a character followed by the name of its command."""
    return {entry[0]: template % entry[1:] for entry in entries.split()}


_CHARACTERS = {
    **{character: "\\" + character for character in "#$%&_{}"},
    # Bare, these would be read as options of a preceding \\ or \item.
    **{character: f"{{{character}}}" for character in "[]*"},
    **_commands(
        r"\text%s{}",
        "\\backslash ^asciicircum <less >greater |bar `asciigrave 'quotesingle –endash —emdash "
        "‘quoteleft ’quoteright “quotedblleft ”quotedblright …ellipsis •bullet °degree §section "
        "¶paragraph †dagger ‡daggerdbl £sterling €euro ¥yen ¢cent ©copyright ®registered "
        "™trademark ‰perthousand ¡exclamdown ¿questiondown ½onehalf ¼onequarter ¾threequarters",
    ),
    **_commands(r"\%s{}", "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi"),
    **_commands(
        r"\UseTextSymbol{T1}{\%s}", "ðdh ÐDH þth ÞTH đdj ĐDJ «guillemotleft »guillemotright"
    ),
    **_commands(
        r"\ensuremath{\%s}",
        "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu "
        "ξxi πpi ρrho ςvarsigma σsigma τtau υupsilon φvarphi χchi ψpsi ωomega ΓGamma ΔDelta "
        "ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ~sim ∼sim ≥geq ≤leq ≠neq "
        "≈approx ≡equiv ×times ÷div ±pm ·cdot ⋅cdot ∞infty √surd ∑Sigma ∂partial ∈in ∝propto "
        "→rightarrow ←leftarrow ↔leftrightarrow ⇒Rightarrow ⊥perp ⌈lceil ⌉rceil ⌊lfloor ⌋rfloor",
    ),
    # Greek letters that TeX takes from the Latin alphabet.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **dict.fromkeys("\u00a0\u202f", "~"),
    **dict.fromkeys("\u2010\u2011", "-"),
    '"': r"\texttt{\char34}",
    "−": r"\ensuremath{-}",
    "′": r"\ensuremath{'}",
}
_ACCENTS = {
    **_commands(
        r"\%s",
        "\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar \u030bH "
        "\u030cv \u0323d \u0326c \u0327c \u0331b",
    ),
    "\u0328": r"\UseTextAccent{T1}{\k}",
}
_MATH_ACCENTS = _commands(r"\%s", "\u0301acute \u0302hat \u0303tilde \u0304bar \u0308ddot")
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def escape_latex(text: str) -> str:
    """Escape `text`. A character that pdflatex lacks is shown by its code, as [U+4E2D]."""
    letters = re.findall(".[\u0300-\u036f]*", one_line(text))
    # Fonts join -- and ,, into other characters.
    return re.sub(r"([-,])(?=\1)", r"\1{}", "".join(map(_letter, letters)))


def _letter(letter: str) -> str:
    """One character, with any accents on it."""
    if letter in _CHARACTERS or letter.isascii():
        return _CHARACTERS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and base.isalpha():
        latex = _letter(base)
        if base.isascii() and set(marks) <= _ACCENTS.keys():
            for mark in marks:
                latex = f"{_ACCENTS[mark]}{{{latex}}}"
            return latex
        if "[U+" not in latex and len(marks) == 1 and marks[0] in _MATH_ACCENTS:
            return rf"\ensuremath{{{_MATH_ACCENTS[marks[0]]}{{{latex}}}}}"
    if len(letter) > 1:
        return "".join(map(_letter, letter))
    simpler = unicodedata.normalize("NFKC", letter)
    if simpler == letter:
        return rf"{{[U+{ord(letter):04X}]}}\allowbreak{{}}"
    script = _SCRIPTS.get(unicodedata.decomposition(letter).partition(" ")[0], "")
    return f"{script}{{{escape_latex(simpler)}}}"
