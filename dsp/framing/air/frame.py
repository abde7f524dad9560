"""How bytes become a frame of symbols in format version 2 (docs/reference/packet-formats.md).

bytes -> add CRC -> whiten -> encode -> repeat to fill -> interleave -> scramble -> QPSK -> add pilots

| lead-in | training | body | training | body | training |
"""

import zlib

import numpy as np

from dsp.coding.convolutional import ConvolutionalCode
from dsp.core.arrays import Array
from dsp.symbols.lfsr import PN1023, lfsr

CODE = ConvolutionalCode()
BLOCK_SIZES: tuple[int, ...] = (368, 184, 92, 46)
"""The bytes in a block, with its CRC. The body holds 1, 2, 4 or 8 copies of it, near enough."""
CRC_BYTES = 4


def coded_length(block_size: int) -> int:
    """Return how many coded bits a block of this many bytes becomes."""
    return 2 * (8 * block_size + CODE.constraint_length - 1)


def qpsk(signs: Array) -> Array:
    """Return one symbol of unit power for each pair of values ±1: the first is I and the second Q."""
    return np.asarray((signs[0::2] + 1j * signs[1::2]) / np.sqrt(2))


BODY_BITS = coded_length(BLOCK_SIZES[0])
BODY_SYMBOLS = 3147
IS_PILOT = np.arange(BODY_SYMBOLS) % 16 == 8

# One PN sequence is cut into the four pseudo-random parts of the format.
_WHITENING, _SCRAMBLING, _PILOT_BITS, _LEAD_IN_BITS, _ = np.split(
    lfsr(mask=0x402B, state=0x1ACE), np.cumsum([8 * BLOCK_SIZES[0], BODY_BITS, 2 * IS_PILOT.sum(), 2 * 320])
)
_SCRAMBLING_SIGNS = 1.0 - 2.0 * _SCRAMBLING
# The step is near BODY_BITS divided by the golden ratio squared, which spreads any run of coded bits evenly
# over the body. A clap then takes a few bits from everywhere, and the code can replace them.
_INTERLEAVED = np.arange(BODY_BITS) * 2253 % BODY_BITS

TRAINING = qpsk(np.repeat(2.0 * PN1023 - 1, 2))
PILOTS = qpsk(2.0 * _PILOT_BITS - 1)
LEAD_IN = qpsk(2.0 * _LEAD_IN_BITS - 1)
"""Opens a transmission, so that a loudspeaker that wakes slowly swallows nothing of value."""
PERIOD = len(TRAINING) + BODY_SYMBOLS
"""The symbols from the start of one training to the start of the next."""


def spread(coded: Array) -> Array:
    """Repeat, interleave and scramble a block's coded bits, which are given and returned as signs."""
    signs = np.empty(BODY_BITS)
    signs[_INTERLEAVED] = np.resize(coded, BODY_BITS)
    return np.asarray(signs * _SCRAMBLING_SIGNS)


def _in_order(soft: Array) -> Array:
    return np.asarray((soft * _SCRAMBLING_SIGNS)[_INTERLEAVED])


def gather(soft: Array, block_size: int) -> Array:
    """Undo `spread` on a body's soft bits, adding up the copies of each coded bit."""
    return np.bincount(np.arange(BODY_BITS) % coded_length(block_size), weights=_in_order(soft))


def likeliest_block_size(soft: Array) -> int:
    """Return the smallest size at whose distance the body's soft bits are seen to repeat."""
    ordered = _in_order(soft)
    for size in reversed(BLOCK_SIZES[1:]):
        products = ordered[coded_length(size) :] * ordered[: -coded_length(size)]
        if products.sum() > 4 * np.linalg.norm(products):  # four standard deviations above chance
            return size
    return BLOCK_SIZES[0]


def block_bits(data: bytes) -> Array:
    """Return the encoder's input for `data`, which is CRC_BYTES shorter than one of the block sizes."""
    bits = np.unpackbits(np.frombuffer(data + zlib.crc32(data).to_bytes(CRC_BYTES), np.uint8))
    return np.asarray(bits ^ _WHITENING[: len(bits)])


def checked_data(bits: Array) -> bytes | None:
    """Undo `block_bits` on the decoder's output, or return None if the CRC is wrong."""
    block = np.packbits(bits ^ _WHITENING[: len(bits)]).tobytes()
    data = block[:-CRC_BYTES]
    return data if zlib.crc32(data).to_bytes(CRC_BYTES) == block[-CRC_BYTES:] else None


def body_signs(data: bytes) -> Array:
    """Return the bits, as ±1, of the body that carries `data`."""
    return spread(2.0 * CODE.encode(block_bits(data)) - 1)


def body(signs: Array) -> Array:
    """Return the symbols of a body, with its pilots. Signs between −1 and 1 give the mean symbols."""
    symbols = np.empty(BODY_SYMBOLS, complex)
    symbols[IS_PILOT], symbols[~IS_PILOT] = PILOTS, qpsk(signs)
    return symbols
