"""A local file, decompressed within the size limit, and the format that its content shows."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, BinaryIO

from ..support.messages import listing
from ..support.spelling import refusal
from . import limits
from .decoding import marked_encoding
from .problems import parsing

FORMATS = {
    **dict.fromkeys(["csv", "tsv", "txt"], "text"),
    **dict.fromkeys(["excel", "xlsx", "xlsm", "xlsb", "xls", "ods"], "excel"),
    "parquet": "parquet",
    **dict.fromkeys(["feather", "arrow"], "feather"),
    **dict.fromkeys(["r", "rds", "rdata", "rda"], "r"),
    **dict.fromkeys(["stata", "dta"], "dta"),
    **dict.fromkeys(["sas", "sas7bdat"], "sas7bdat"),
    "xpt": "xpt",
    **dict.fromkeys(["spss", "sav", "zsav"], "sav"),
    "por": "por",
}
_COMPRESSORS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_SIGNATURES = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "excel",
    rb"PAR1[\0-\x08\x0e-\x1f]": "parquet",
    rb"ARROW1\0\0|FEA1\0": "feather",
    rb"(?:RD[XAB][23]\n)?(?:[XB]\n[\0-\3]{4}|A\r?\n[23](?:\r?\n\d{6}){2})": "r",
    rb"<stata_dta>|[\x66-\x73][\0-\2]\x01": "dta",
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xpt",
    rb"\$FL[23]@": "sav",
    rb"(?s).{0,200}SPSS PORT FILE|.{400,500}SPSSPORT": "por",
}
_NOT_READ = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened because it can run code",
    rb"\*\*COMPRESSED\*\*": "a SAS file from PROC CPORT, which only SAS opens",
    rb"%PDF-": "a PDF document",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table|meta)": "a web page or XML",
    rb'\s*(?:\[\s*)?\{\s*"': "JSON",
}
_WORKBOOK_PART = re.compile(r"(?i)(?:\w+[/\\])?workbook\d*\.(?:xml|bin)")
_EXPORT = "Export the data as CSV, .xlsx or Parquet."
_CHUNK = 2**22
_HELD = 2**27


@dataclass(frozen=True)
class Source:
    """A file, with its contents if they had to be decompressed."""

    path: Path
    unpacked: bytes | None = None

    def open(self) -> BinaryIO:
        """A stream of the contents."""
        return self.path.open("rb") if self.unpacked is None else io.BytesIO(self.unpacked)

    def read(self, size: int = -1) -> bytes:
        """The contents, or their first bytes."""
        with self.open() as stream:
            return stream.read(size)


def unpack(path: Path) -> Source:
    """Take off a file's compression, if it has any."""
    source = Source(path)
    head = source.read(16)
    limits.check_bytes(size := path.stat().st_size)
    for signature, decompress in _COMPRESSORS.items():
        if re.match(signature, head):
            with source.open() as packed:
                source = Source(path, _inflate(decompress(packed), packed, size))
    # The second round sizes up a workbook that came inside an archive.
    for inside in (False, True):
        if source.read(4) in (b"PK\x03\x04", b"PK\x05\x06"):
            source = _unzip(source, inside)
    return source


def _inflate(stream: IO[bytes], packed: BinaryIO, packed_size: int) -> bytes:
    """Decompress a stream whose size is unknown, measuring a large one before holding it."""
    chunks, size = [], 0
    while True:
        with parsing("a compressed file"):
            chunk = stream.read(_CHUNK)
        if not chunk:
            break
        limits.check_bytes(size := size + len(chunk))
        if size <= _HELD:
            chunks.append(chunk)
        else:
            chunks.clear()
            # At its rate so far, a file bound for twice the limit need not be followed there.
            limits.check_bytes(size * packed_size / packed.tell() / 2)
    if size <= _HELD:
        return b"".join(chunks)
    stream.seek(0)
    return stream.read(size)


def _unzip(source: Source, inside: bool) -> Source:
    what = "a workbook or zip archive"
    with source.open() as stream:
        with parsing(what):
            archive = zipfile.ZipFile(stream)
        # zipfile yields no more than the declared sizes, so they can be trusted.
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        with parsing(what):
            is_ods = "mimetype" in names and b"spreadsheet" in archive.read("mimetype")
        if is_ods or any(map(_WORKBOOK_PART.fullmatch, names)):
            return source
        if {"mimetype", "[Content_Types].xml"} & set(names) or inside:
            raise ValueError(f"It is a kind of document or archive that is not read. {_EXPORT}")
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
        ]
        if len(members) != 1:
            raise ValueError(
                f"The archive must hold one file, but holds {len(members)}: "
                f"{listing(member.filename for member in members) or 'none'}. Extract the data."
            )
        with parsing(what), archive.open(members[0]) as member:
            return Source(source.path, member.read(members[0].file_size))


def detect_format(source: Source, stated: str | None, encoding: str | None) -> str:
    """The format of the contents, whatever the file is called."""
    head = source.read(4096)
    if not head:
        raise ValueError("It is empty. Export it again.")
    found = next((kind for start, kind in _SIGNATURES.items() if re.match(start, head)), None)
    if stated:
        # "sas" and "spss" each cover two formats.
        if found not in (None, FORMATS[stated], {"sas": "xpt", "spss": "por"}.get(stated)):
            raise refusal(f'``format="{stated}"``, but the content is {found}. Leave format out.')
        return found or FORMATS[stated]
    if found:
        return found
    for start, what in _NOT_READ.items():
        if re.match(start, head):
            raise ValueError(f"It is {what}. {_EXPORT}")
    binary = len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > len(head) / 20
    if binary and not (encoding or marked_encoding(head)):
        raise ValueError(f"It is damaged, or in a format that is not read. {_EXPORT}")
    return "text"
