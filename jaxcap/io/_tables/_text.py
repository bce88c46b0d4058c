"""Delimited text, in whatever encoding and with whatever separator it was saved, as rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable

from jaxcap._errors import InputError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "euc_jp", "gb18030", "cp949", "cp950"]
# In order of preference: commas also occur inside numbers and prose.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=\r|\n)', re.IGNORECASE)
# A spreadsheet would run such text as a formula. Text that already looks guarded is guarded again.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def guard(text: str) -> str:
    """Return `text` as a CSV cell that spreadsheets show and do not run."""
    return "'" + text if _FORMULA.match(text) else text


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def encoding_of(data: bytes, given: str | None = None) -> tuple[str, str | None]:
    """Return the encoding, and the same again if it is a code page that had to be inferred."""
    if encoding := given or _unicode_encoding(data):
        return encoding, None
    code_page = _code_page(data)
    return code_page, code_page


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text and, where it had to be inferred, the name of its code page."""
    encoding, inferred = encoding_of(data, encoding)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8, cp1252 or cp932.") from None
    except UnicodeError as error:
        raise InputError(
            f"{name} is not {encoding} text ({error}). Save it as CSV in UTF-8."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{name} is neither text nor a workbook. Save it as CSV or xlsx.")
    return text, inferred


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8" if _decodes(data, "utf-8") else None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes) -> str:
    # Statistical detectors fail on a table's few words, so the two common cases go by structure.
    lines = dict.fromkeys(line for line in data[:1_000_000].splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:_SAMPLE_LINES])
    if _decodes(data, "cp932"):
        words = re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)", sample.decode("cp932", "ignore"))
        # Kana and everyday kanji start with these bytes; accented Latin letters do not.
        japanese = sum(
            0x81 <= word.encode("cp932")[0] <= 0x98 and (len(word) > 1 or not latin)
            for latin, word in words
        )
        if 2 * japanese > len(words):
            return "cp932"
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(runs) >= 2 * len(runs) and max(runs, default=0) > 3:
        import charset_normalizer

        match = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
        if match is not None:
            return match.encoding
    # These bytes are Polish letters in cp1250, and symbols that no word holds in cp1252.
    if re.search(rb"[A-Za-z][\xb3\xb9\xbf\x9f][a-z]", sample) and _decodes(data, "cp1250"):
        return "cp1250"
    return next(page for page in ("cp1252", "cp1250", "latin-1") if _decodes(data, page))


def split(
    text: str, name: str, recognise: Callable[[list[str]], int]
) -> tuple[list[list[str]], list[int], str]:
    """Return the rows that hold something, the line on which each starts, and the separator.

    `recognise` counts the expected column names in a row.
    """
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        lines = [line for line in text[:200_000].splitlines() if line.strip()][:_SAMPLE_LINES]
        separator = max(_SEPARATORS, key=lambda mark: _merit(lines, mark, recognise))
        if sum(separator in line for line in lines) < len(lines) / 2 < sum(map(_is_aligned, lines)):
            separator, text = "\t", re.sub(r"(?m)(?<=\S)  +(?=\S)", "\t", text)
        elif not any(separator in line for line in lines):
            separator = ","
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows, numbers, start = [], [], 1
    odd_quotes = text.count('"') % 2
    try:
        for row in reader:
            cells = list(map(str.strip, row))
            if any(cells):
                rows.append(cells)
                numbers.append(start)
            if odd_quotes and reader.line_num > start:
                raise InputError(f'{name}, row {start}: a quotation mark (") is never closed.')
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{name}, row {start}: {error}. Is a quotation mark (") left open?'
        ) from None
    if "'" in text:
        rows = [list(map(_unguard, row)) for row in rows]
    return rows, numbers, separator


def _is_aligned(line: str) -> bool:
    """Say whether runs of spaces set the line in columns."""
    return "  " in line.strip()


def _merit(lines: list[str], mark: str, recognise: Callable[[list[str]], int]) -> tuple[int, int]:
    """Rank a separator by the column names it uncovers, then by the rows it cuts alike."""
    rows = [
        next(csv.reader([line[:100_000]], delimiter=mark, skipinitialspace=True))
        for line in lines
        if mark in line
    ]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(map(recognise, rows[:30]), default=0), max(widths.values(), default=0)
