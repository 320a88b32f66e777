"""Decoding a case file, and normalising its spaces and line ends."""

import codecs
import re
from pathlib import Path

from orthotop.base.errors import InputError

MAX_BYTES = 256 * 1024

# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return a file's text with plain spaces and line ends, each line where it was."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: can't read the case file: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: a case file may hold at most {MAX_BYTES // 1024} KiB")
    try:
        text = plain_spaces(decode(data))
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not a text file; save the case as UTF-8") from None
    text = re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE)  # copied from a page with its fence
    uncommented = re.sub(r"^[ \t]*//.*", "", text, flags=re.MULTILINE)
    if is_json := uncommented.lstrip().startswith("{"):
        text = uncommented
    if not is_json and (tab := re.search(r"^ *\t[ \t]*[^\s#]", text, re.MULTILINE)):
        line = text.count("\n", 0, tab.start()) + 1
        raise InputError(f"{path}, line {line}: a tab indents this line; YAML needs spaces")
    return text.replace("\t", " ")


def plain_spaces(text: str) -> str:
    """Replace what word processors and web pages put in place of spaces and line ends."""
    text = re.sub(r"\r\n?", "\n", text)
    text = re.sub("[\ufeff\u200b\u2060]", "", text)
    return re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", text)


def decode(data: bytes) -> str:
    """Return text in the encoding that it marks, or else in UTF-8, or else in Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    return decode_unmarked(data)


def decode_unmarked(data: bytes) -> str:
    """Return text in UTF-8, or else in Windows-1252."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
