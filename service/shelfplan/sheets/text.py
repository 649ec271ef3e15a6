"""Reads delimited text, whatever its encoding and separator."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import islice

from shelfplan.messages import InputError
from shelfplan.sheets.grid import Cell, Grid, as_text, clean, limited

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 850)),
    *("mac_roman", "gb18030", "cp932", "cp949", "cp950"),
)
_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_NOT_ASCII = re.compile(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*")
_ROWS_TO_JUDGE_BY = 60
_LINES_TO_DECODE = 5000


def decode(
    name: str, raw: bytes, encoding: str | None, names: Collection[str], note: Callable[[str], None]
) -> str:
    """A file does not say its code page, so that is told from the `names` that it is likely to hold."""
    if marked := unicode_form(raw):
        return _decode_as(name, raw, marked)
    # One option serves every file, and text that is valid UTF-8 is hardly ever anything else.
    with suppress(UnicodeDecodeError):
        return raw.decode()
    if encoding:
        return _decode_as(name, raw, encoding)
    telling = [unicodedata.normalize("NFC", word).casefold() for word in names if not word.isascii()][:500]

    def names_in(text: str) -> int:
        folded = text.casefold()
        return sum(word in folded for word in telling)

    sample = b"\n".join(line[0] for line in islice(_NOT_ASCII.finditer(raw), _LINES_TO_DECODE))
    readings = {}
    for codec in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[codec] = sample.decode(codec)
    best = max(readings, key=lambda codec: names_in(readings[codec]))
    as_utf8 = sample.decode(errors="replace")
    mostly_utf8 = len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd")
    if names_in(readings[best]) > names_in(as_utf8):
        return _decode_as(name, raw, best)
    if mostly_utf8 or names_in(as_utf8):
        return _decode_as(name, raw, "utf-8")
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}", raw):
        note(f"{name} is not Unicode, and was read as cp1252 (Western). If it is not, pass --encoding.")
        return _decode_as(name, raw, "cp1252")
    raise InputError(
        f"{name}: the text is not Unicode, and does not show its code page. "
        f"Pass --encoding (perhaps {_likely_encoding(sample)}), or save it as UTF-8"
    )


def read_text(name: str, text: str, is_header: Callable[[str], bool], most_rows: int) -> Grid:
    """The separator is the one that brings out the most headers."""

    def merit(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = [[]]
        with suppress(csv.Error):
            lines = _lines(text[:500_000])
            rows += islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), _ROWS_TO_JUDGE_BY)
        split = [row for row in rows if len(row) > 1] or [[]]
        return max(sum(is_header(as_text(clean(cell))) for cell in row) for row in split), len(split)

    declared = _SEPARATOR_LINE.match(text)
    separator = declared[1] if declared else max(_SEPARATORS, key=merit)
    text = text[declared.end() :] if declared else text
    try:
        rows = limited(name, _split(name, text, separator), most_rows)
    except _Unclosed:
        text = re.sub(rf'" +(?=[{re.escape(separator)}\r\n]|\Z)', '"', text)
        rows = limited(name, _split(name, text, separator), most_rows)
    return Grid(name, rows, separator)


class _Unclosed(InputError):
    pass


def _lines(text: str) -> Iterator[str]:
    # `io.StringIO` would copy the text, at four bytes a character.
    return (line[0] for line in _LINE.finditer(text))


def _split(name: str, text: str, separator: str) -> Iterator[list[Cell]]:
    done = 0
    try:
        # Strict, since a quote that never closes would swallow the rows after it.
        for row in csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True):
            yield list(map(clean, row))
            done += 1
    except (csv.Error, ValueError) as error:
        raise _Unclosed(f"{name}, row {done + 1}: a quoted cell does not end properly ({error})") from None


def unicode_form(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    if marked := next((codec for mark, codec in _MARKS if raw.startswith(mark)), None):
        return marked
    start = raw[:200]
    for codec, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return codec
    return None


def _decode_as(name: str, raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding: {encoding!r} is not an encoding such as cp1252 or gbk") from None
    except UnicodeError as error:
        row = raw[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"{name}, row {row}: a character is not valid {encoding.removesuffix('-sig')}. "
            "Type it again, or pass the right --encoding"
        ) from None


def _likely_encoding(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    guess = from_bytes(raw, cp_isolation=list(_CODE_PAGES)).best()
    return guess.encoding if guess else "cp1252"
