"""Format version 2 is stored data: it must stay as docs/reference/packet-formats.md describes it."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from costaslab import receive
from dsp.framing.air import frame
from dsp.framing.base import Outgoing
from dsp.link.settings import Link
from loopback_tests.truth.formats import air_symbols

KEPT = Path(__file__).parent.parent / "data" / "packets-v2-air.flac"
KEPT_TEXTS = ["Größe: 46 bytes", "A block of 92 bytes has room for seventy. ", "184 " * 40]
KEPT_FILE = bytes(n * n % 251 for n in range(400))


@pytest.mark.parametrize(
    ("length", "is_file", "baud", "block_size"),
    [
        (0, True, 2000, 46),
        (24, False, 2000, 46),
        (25, False, 2000, 92),
        (162, False, 2000, 184),
        (700, True, 2000, 368),
        (200, False, 1000, 92),
        (400, True, 1000, 184),
    ],
)
def test_what_is_sent_is_what_the_manual_says(length, is_file, baud, block_size):
    message = np.random.default_rng(length).bytes(length)
    source = Link.of("air", baud=baud).framing.send(Outgoing(message, is_file))
    symbols = np.concatenate(list(source.blocks))
    assert source.symbols == len(symbols)
    assert np.allclose(symbols, air_symbols(message, int(is_file), block_size))


def test_the_kept_recording_decodes():
    """It holds one transmission for each block size, through a room."""
    audio, rate = soundfile.read(KEPT)
    received = receive(audio, "air", rate=rate)
    assert received.text == "".join(KEPT_TEXTS)
    assert received.files == [KEPT_FILE]


def test_any_run_of_a_fifth_of_the_body_may_be_erased():
    data = np.random.default_rng(0).bytes(364)
    signs = frame.body_signs(data)
    for start in range(0, 5900, 295):
        soft = signs.copy()
        soft[start : start + 1180] = 0
        assert frame.checked_data(frame.CODE.decode(frame.gather(soft, 368))) == data
