"""Text in any encoding becomes UTF-8."""

import codecs
import re

from ..support.spelling import refusal
from .problems import caution

# UTF-32 comes first, because one of its marks begins with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_ASK = (
    'Name the encoding, such as ``encoding="cp1252"`` (Western), "cp1250" (Central European), '
    '"cp1251" (Cyrillic), "cp932" (Japanese) or "gbk" (Chinese), or save the file as UTF-8.'
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > max(min(len(head), 4096) / 10, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def to_utf8(data: bytes, encoding: str | None) -> bytes:
    """Re-encode a file, without byte-order marks or zero bytes."""
    marked = marked_encoding(data[:4096])
    # A byte-order mark is proof, so it outranks the user's word.
    encoding = marked if data.startswith(tuple(_MARKS)) else encoding or marked
    if encoding or not data.isascii():
        # Files joined end to end have marks in the middle too.
        data = _decode(data, encoding).replace("\ufeff", "").encode()
    if b"\0" in data:
        if data.endswith(b"\0\0") or re.search(rb"\0{256}|[^\0]\0+[^\0\r\n,;\t|\" ]", data):
            line = data.count(b"\n", 0, data.index(b"\0")) + 1
            raise refusal(
                f"Line {line} holds zero bytes, so the file is damaged or is not text. Export it "
                "again, or pass ``encoding=``."
            )
        data = data.replace(b"\0", b"")
    return data.removesuffix(b"\x1a")


def _decode(data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        where = f"Line {line} is not valid {encoding or 'UTF-8'} (byte {data[error.start]:#x})"
    # Western text has its accents one or two at a time; other scripts come in long runs.
    if encoding or re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}", data):
        raise refusal(f"{where}. {_ASK}")
    if not data.decode(errors="ignore").isascii():
        raise refusal(f"{where}, though other text is: the file may mix encodings. {_ASK}")
    caution(
        f"{where}, so the file was read as Windows-1252. If accents look wrong, pass "
        '``encoding=``; ``encoding="cp1252"`` confirms this reading.'
    )
    return data.decode("cp1252")
