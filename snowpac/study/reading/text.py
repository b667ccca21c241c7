"""Reads a text file however it was saved."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

MAX_BYTES = 64_000_000
"""Of a file that is held whole."""
BLOCK_BYTES = 1 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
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


def read_blocks(path: Path) -> Iterator[str]:
    """A file of any size as `decode` gives it, without a terminal's colours. Only a huge line is cut in two."""
    with path.open("rb") as stream:
        data, text = stream.read(BLOCK_BYTES), ""
        encoding = _encoding(data)
        decoder = codecs.getincrementaldecoder(encoding)(_errors(encoding))
        while data:
            following = stream.read(BLOCK_BYTES)
            try:
                text += decoder.decode(data, not following)
            except UnicodeDecodeError as error:
                raise ValueError(f"It looks like {error.encoding} text, but is not: {error.reason}.") from None
            ends = text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1 or text.rfind(" ") + 1
            end = ends if following and ends else len(text)
            yield without_colours(_tidy(text[:end]))
            data, text = following, text[end:]


def numbered(blocks: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The lines of such blocks."""
    first = 1
    for block in blocks:
        yield from enumerate(block.removesuffix("\n").split("\n"), first)
        first += block.count("\n")


def without_colours(text: str) -> str:
    return _COLOUR.sub("", text)


def decode(data: bytes) -> str:
    """Text with plain line ends. No code page is guessed: bytes that are not UTF-8 stay as they are, as surrogates."""
    encoding = _encoding(data)
    return _tidy(data.decode(encoding, _errors(encoding)))


def _errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "strict"


def _tidy(text: str) -> str:
    # DOS ends a file with Ctrl-Z, and files that were joined have marks in the middle.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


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
