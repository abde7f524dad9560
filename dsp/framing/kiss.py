"""KISS, the framing that packet programs read."""


def kiss_frame(frame: bytes) -> bytes:
    """A data frame on port 0."""
    return b"\xc0\x00" + frame.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
