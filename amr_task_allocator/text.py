"""Users' text: decoding it on the way in, and keeping it mere text on the way out."""

from __future__ import annotations

import codecs
import difflib
import math
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_YAML_BYTES, MIB

# UTF-32 first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_FORMULA_STARTS = ("=", "+", "-", "@")
_CHUNK_BYTES = MIB
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    """Read a file or a pipe, and refuse one that is over the size limit."""
    too_large = InputError(f"{path}: the file is larger than the limit of {max_bytes / MIB:g} MiB")
    data = bytearray()
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > max_bytes:
                raise too_large
            while chunk := file.read(_CHUNK_BYTES):
                data += chunk
                if len(data) > max_bytes:
                    raise too_large
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except ValueError:
        raise InputError(f"{quoted(path)} is not a possible file name") from None
    return bytes(data)


def read_text(path: str | Path, max_bytes: int = MAX_YAML_BYTES) -> str:
    return decode(read_bytes(path, max_bytes), str(path))


def decode(data: bytes, source: str) -> str:
    """UTF-8, -16 or -32, else Windows-1252. Every line of the result ends in a bare line feed."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{source}: this is a workbook or an archive, not text; save it as CSV or plain text")
    declared = _declared_encoding(data)
    try:
        text = data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            line = data[: error.start].decode(declared, "replace").count("\n") + 1
            raise InputError(f"{source}:{line}: the text is damaged: it is not valid {declared.upper()}") from None
        text = _decode_code_page(data, source)
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file")
    # Ctrl-Z ends files from DOS tools; a mark inside the text comes from files joined end to end.
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:512]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None


def _decode_code_page(data: bytes, source: str) -> str:
    """Nothing in a file says which code page it has, so the guess is shown wherever it matters."""
    text = data.decode("utf-8", "surrogateescape")  # keeps the UTF-8 parts of a file that two editors have saved
    guessed = re.search(r"^[^#\r\n\udc80-\udcff]*[\udc80-\udcff][^\s,;]{0,20}", text, re.MULTILINE)
    if guessed and "\0" not in text:
        word = re.split(r"[\s,;]", guessed[0][-40:])[-1]
        line, sample = text.count("\n", 0, guessed.start()) + 1, quoted(word.translate(_WINDOWS_1252))
        advice = "if that is wrong, save the file as UTF-8"
        warnings.warn(f"{source}:{line}: not UTF-8, so read as Windows-1252: {sample}; {advice}", stacklevel=2)
    return text.translate(_WINDOWS_1252)


def parse_number(text: str) -> float | None:
    """A finite number with a decimal point, or None. Unlike float(), it refuses 'nan', 'inf' and '1_0'."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text)
    return number if math.isfinite(number) else None


def terminal_safe(text: str) -> str:
    """Spell out control characters, which could move the cursor or reorder a line. Line feeds stay."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def one_line(text: str) -> str:
    """Make text safe for a terminal, and keep it on one line so that it cannot pose as a line of a log."""
    return terminal_safe(text).replace("\n", "\\n")


def quoted(value: object, max_chars: int = 60) -> str:
    """A user's value as it should stand in a message: quoted, short and on one line."""
    text = str(value)
    return "'" + one_line(text if len(text) <= max_chars else text[:max_chars] + "...") + "'"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before a CSV cell that a spreadsheet would run as a formula."""
    return "'" + text if _needs_apostrophe(text) else text


def from_spreadsheet_safe(cell: str) -> str:
    """The inverse of spreadsheet_safe."""
    return cell[1:] if cell.startswith("'") and _needs_apostrophe(cell[1:]) else cell


def _needs_apostrophe(text: str) -> bool:
    return text.startswith(("\t", "\r", "'")) or text.lstrip().startswith(_FORMULA_STARTS)


def folded(name: str) -> str:
    """Normalise a name, so that letter case and the way in which accents are stored do not affect a match."""
    return unicodedata.normalize("NFC", name).casefold()


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A hint to end a message with, or nothing when no choice is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word[:100].casefold(), by_folded, n=1, cutoff=0.65)
    return f"; did you mean {quoted(by_folded[close[0]])}?" if close else ""
