"""Plain text that stays text in a terminal, a web page, a spreadsheet or Markdown."""

import html
import re
import unicodedata

_BREAKS = re.compile("[\t-\r\x85\u2028\u2029]+")
# Controls, direction overrides, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_SIGNED_NUMBER = re.compile(r"[-+]((\d[\d,]*\.?\d*|\.\d+)(e[-+]?\d+)?%?|inf)?", re.IGNORECASE)


def one_line(text: str) -> str:
    """Turn line breaks into spaces, and mark where an unprintable character stood."""
    return unicodedata.normalize("NFC", _UNPRINTABLE.sub("\ufffd", _BREAKS.sub(" ", text)))


def escape_html(text: str) -> str:
    return html.escape(one_line(text))


def escape_cell(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    text = one_line(text).strip()
    is_formula = text.startswith(("=", "+", "-", "@")) and not _SIGNED_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
