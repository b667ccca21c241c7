"""Reads a text file however it was saved."""

import codecs
import re
from pathlib import Path

MAX_BYTES = 64_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path) -> str:
    with path.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path.name} is larger than the {MAX_BYTES // 10**6} MB that snowpac reads.")
    try:
        return decode(data)
    except UnicodeDecodeError as error:
        raise ValueError(f"{path.name} looks like {error.encoding} text, but is not: {error.reason}.") from None


def decode(data: bytes) -> str:
    """Text with plain line ends. No code page is guessed: bytes that are not UTF-8 stay as they are, as surrogates."""
    encoding = _encoding(data)
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    # DOS ends a file with Ctrl-Z, and files that were joined have marks in the middle.
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:  # UTF-16 without a mark
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def has_code_page(text: str) -> bool:
    """Whether some of it was not UTF-8."""
    return bool(_UNDECODED.search(text))


def excerpt(text: str, most: int = 100) -> str:
    """Some of a line, in quotes, for a message."""
    text = _UNDECODED.sub("\ufffd", text.strip())
    return repr(text if len(text) <= most else f"{text[:most]}...")
