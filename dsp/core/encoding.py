"""Turns the bytes of a text file into text, however the file was saved."""

_ENCODINGS = ["utf_16", "utf_32", "cp1252"]  # The first two are known by their byte order mark.
_UNMARKED = ["utf_16_le", "utf_16_be"]


def encoding_of(data: bytes) -> str | None:
    """Return Python's name for the encoding of `data`, or None if it is not text in one that we take."""
    # Without a mark, UTF-16 is known by its zeros. No other text holds any.
    has_zeros = b"\0" in data
    # UTF-8 needs no guess, and the guesser takes a line such as "1/√count" for Windows-1252.
    if not has_zeros and data.decode(errors="ignore").encode() == data:
        return "utf_8_sig"
    from charset_normalizer import from_bytes

    match = from_bytes(data, cp_isolation=_ENCODINGS + _UNMARKED * has_zeros).best()
    return None if match is None else match.encoding


def text_of(data: bytes) -> str | None:
    """Return the text in `data` without its byte order mark, or None if it is not text.

    It may be UTF-8, UTF-16, UTF-32 or Windows-1252. Line ends stay as they are.
    """
    encoding = encoding_of(data)
    return None if encoding is None else data.decode(encoding, "replace").removeprefix("\ufeff")
