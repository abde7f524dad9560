"""Prepares a file for the formats whose receivers expect UTF-8 text."""

import codecs
import re
from collections.abc import Iterator

from dsp.core.encoding import text_of
from dsp.core.limits import SettingError
from dsp.core.spelling import spelt

# Control characters that no text holds, and the two codes that Unicode keeps out of any text.
_NOT_TEXT = re.compile("[\x00-\x06\x0e-\x19\x1c-\x1f\ufffe\uffff]")
_PRIVATE_USE = re.compile("[\ue000-\uf8ff]")  # a tenth of random data, if it is read as UTF-16
_WORD = re.compile("[A-Za-z]{4}|[A-Za-z]{2} [A-Za-z]")
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


def text_to_send(data: bytes) -> bytes:
    """Return a file's text as UTF-8, or refuse a file that is not text."""
    text = text_of(data)
    if text is None or _NOT_TEXT.search(text):
        raise SettingError(
            "this mode sends only text, and the file is not text in a known encoding: save it as UTF-8, "
            f"or send it as it is with {spelt('mode', 'bpsk')}"
        )
    return text.encode()


def text_or_bytes(data: bytes) -> bytes:
    """Return a text file as UTF-8, and any other file as it is.

    Binary data must not be changed, and a few random bytes can pass for text. So a file is converted only
    if it has a byte order mark or a word. Prose in a code page that we cannot name is refused.
    """
    if (text := text_of(data)) is None:
        spaces = data.count(b" ") + data.count(b"\n")
        if spaces >= max(3, len(data) / 16) and not _NOT_TEXT.search(data.decode("latin-1")):
            raise SettingError("the file is text in an unknown encoding: save it as UTF-8")
        return data
    if _NOT_TEXT.search(text) or _PRIVATE_USE.search(text):
        return data
    return text.encode() if data.startswith(_MARKS) or _WORD.search(text) else data


def pieces(data: bytes, size: int) -> Iterator[bytes]:
    """Yield `data` in pieces of at most `size` bytes, one at least. UTF-8 is cut only between characters."""
    try:
        is_text = bool(data.decode())
    except UnicodeDecodeError:
        is_text = False
    start = 0
    while start + size < len(data):
        stop = start + size
        while is_text and data[stop] & 0xC0 == 0x80:  # a byte that continues a character
            stop -= 1
        yield data[start:stop]
        start = stop
    yield data[start:]
