"""Finds the seams in a chain of Ogg recordings. libsndfile stops at the first, and FFmpeg adds padding."""

import itertools

from rt.files.input import ByteInput

_MOST_LINKS = 10_000
# RFC 3533, section 6: an Ogg page starts with "OggS", a version of 0 and a byte of flags. The last byte
# of its 27-byte header counts the segments, whose lengths follow.
_PAGE, _HEADER_BYTES, _LONGEST_PAGE = b"OggS\0", 27, 65_307
_FIRST_PAGE, _LAST_PAGE_FLAG = _PAGE + b"\2", 4


def _page_bytes(page: bytes) -> int:
    segments = sum(page[_HEADER_BYTES - 1 : _HEADER_BYTES])
    return _HEADER_BYTES + segments + sum(page[_HEADER_BYTES:][:segments])


def links(source: ByteInput) -> list[range]:
    """Return the bytes of each link of the chain, and note whether the file ends before its last page."""
    tail = source.read_at(max(source.size - 2 * _LONGEST_PAGE, 0), 2 * _LONGEST_PAGE)
    last = tail[max(tail.rfind(_PAGE), 0) :]
    source.cut_short = len(last) < _page_bytes(last) or not last[len(_PAGE)] & _LAST_PAGE_FLAG
    firsts = {0, *itertools.islice(source.find_all(_FIRST_PAGE), _MOST_LINKS)}
    # First pages that follow each other directly are tracks of one link, such as picture and sound.
    ends = {start + _page_bytes(source.read_at(start, _HEADER_BYTES + 255)) for start in firsts}
    return [range(*link) for link in itertools.pairwise([*sorted(firsts - ends), source.size])]
