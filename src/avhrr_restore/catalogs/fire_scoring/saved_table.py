"""The ways in which a table saved by a person or a spreadsheet can be read."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from avhrr_restore.catalogs.files.text import decode_text, unicode_encoding
from avhrr_restore.errors import InputError

MAX_BYTES = 64 * 2**20
SEPARATORS = ",;\t|"
HEADER_WITHIN_ROWS = 50

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""

_CYRILLIC, _WESTERN = ["cp1251", "cp866", "koi8-r"], ["cp1252"]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\ufeff"))


def texts(path: Path, encoding: str | None) -> Iterator[str]:
    """The file's text in each encoding that it may have, the likeliest first."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the {MAX_BYTES >> 20} MB that a table of records may have")
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path}: a workbook or an archive; save the records as CSV")
    for name in [encoding] if encoding else _encodings(data):
        yield decode_text(data, name).replace("\0", "")


def rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything, with trimmed cells in their plainest Unicode form; raises `csv.Error`."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line, numbers = 1, re.compile(rf"{re.escape(separator)} ?-?\d")
    for cells in reader:
        # An open quote would swallow the rows after it without a word.
        if reader.line_num > line and any(len(numbers.findall(cell)) >= 3 for cell in cells):
            raise csv.Error(f"line {line} opens a quote that it does not close")
        if any(cells := [plain(cell) for cell in cells]):
            yield line, cells
        line = reader.line_num + 1


def plain(text: str) -> str:
    """Without full-width digits, no-break spaces, typographic minus signs and invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_INVISIBLE).replace("−", "-")
    return text.strip()


def _encodings(data: bytes) -> list[str]:
    if (name := unicode_encoding(data)) != "utf-8":
        return [name]
    try:
        data.decode()
    except UnicodeDecodeError:
        # Only headings, months and units are read as words, so a wrong page fails and cannot mislead.
        whole_words = re.search(rb"[\xc0-\xff]{3}", data)
        return [*(_CYRILLIC + _WESTERN if whole_words else _WESTERN + _CYRILLIC), "utf-8"]
    return ["utf-8"]
