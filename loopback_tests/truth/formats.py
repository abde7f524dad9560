"""The symbols of each on-air format, written from its description and not from the product's code."""

import hashlib
import struct
import zlib

import numpy as np
from scipy.signal import max_len_seq

from loopback_tests.truth.links import BITS_PER_SYMBOL

PN31 = np.array([int(bit) for bit in "1001011001111100011011101010000"])
PN1023 = max_len_seq(10, state=[0, 0, 0, 0, 0, 1, 0, 0, 0, 0], taps=[7])[0].astype(int)
_QAM_LEVELS = np.array([-3, -1, 3, 1]) / np.sqrt(10)
POINTS = {  # indexed by the bits of a symbol, most significant first
    "bpsk": np.array([-1, 1], complex),
    "qpsk": np.exp(1j * np.pi / 4 * np.array([1, 3, 7, 5])),
    "8psk": np.exp(1j * np.pi / 8 * np.array([1, 3, 7, 5, 15, 13, 9, 11])),
    "16qam": np.add.outer(_QAM_LEVELS, 1j * _QAM_LEVELS).ravel(),
}
PREAMBLE_POINT = {
    "bpsk": 1,
    "qpsk": np.exp(1j * np.pi / 4),
    "8psk": np.exp(1j * np.pi / 8),
    "16qam": (3 + 1j) / np.sqrt(10),
}
FLAG = [0, 1, 1, 1, 1, 1, 1, 0]
LETTERS = " abcdefghijklmnopqrstuvwxyz"
_VARICODE_WORDS = """1 1011 1011111 101111 101101 11 111101 1011011 101011 1101 111101011 10111111 11011
    111011 1111 111 111111 110111111 10101 10111 101 110111 1111011 1101011 11011111 1011101 111010101"""
VARICODE = dict(zip(LETTERS, _VARICODE_WORDS.split(), strict=True))


def pattern_bits(mode, symbols, start):
    """The test pattern from symbol `start` on, with a row of bits for each symbol."""
    index = start + np.arange(symbols)[:, None]
    if mode == "bpsk":
        return PN31[index % 31]
    return PN1023[(index + 257 * np.arange(BITS_PER_SYMBOL[mode])) % 1023]


def modulate(mode, bits):
    width = BITS_PER_SYMBOL[mode]
    return POINTS[mode][np.reshape(bits, (-1, width)) @ 2 ** np.arange(width)[::-1]]


def _shift_register(mask, state, count):
    top, bits = mask.bit_length() - 2, []
    for _ in range(count):
        bits.append((state & mask).bit_count() % 2)
        state = state >> 1 | bits[-1] << top
    return np.array(bits)


def packet_symbols(mode, text, baud):
    """A whole transmission in packet format 1, as docs/reference/packet-formats.md describes it."""
    message, width = text.encode(), BITS_PER_SYMBOL[mode]
    digest = hashlib.sha256(message).digest()
    preamble = (2 * _shift_register(0x83, 1, 127) - 1) * PREAMBLE_POINT[mode]
    pieces = [preamble] * max(4, int(np.ceil(0.4 * baud / 127)))
    stream, full = message + digest, 128 * width
    for number, start in enumerate(range(0, len(stream), full)):
        payload = stream[start : start + full]
        body = struct.pack(">BBH4sII", 1, 0, len(payload), digest[:4], number, len(message)) + payload
        bits = np.unpackbits(np.frombuffer(body + struct.pack(">I", zlib.crc32(body)), np.uint8))
        bits = np.pad(bits, (0, -len(bits) % width))
        pieces += [preamble, modulate(mode, bits ^ _shift_register(0x201B, 0x1ACE, len(bits)))]
    return np.concatenate([*pieces, preamble])


def crc16_x25(data):
    register = 0xFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ 0x8408 * (register & 1)
    return register ^ 0xFFFF


def ui_frame(payload):
    """An AX.25 UI frame from N0CALL to CQ, without its CRC."""
    destination, source = (bytes(2 * letter for letter in call) for call in (b"CQ    ", b"N0CALL"))
    return destination + b"\x60" + source + b"\x61\x03\xf0" + payload


def ax25_symbols(frames, scrambled):
    bits = FLAG * 50
    for frame in frames:
        data = np.frombuffer(frame + struct.pack("<H", crc16_x25(frame)), np.uint8)
        plain = "".join(map(str, np.unpackbits(data, bitorder="little")))
        bits += [int(bit) for bit in plain.replace("11111", "111110")] + FLAG * 4
    bits += FLAG * 4
    if scrambled:  # G3RUH
        for n in range(17, len(bits)):
            bits[n] ^= bits[n - 12] ^ bits[n - 17]
    return _reverse_on_zero(bits)


def psk31_symbols(text, baud):
    """A second of reversals, the text, and a second of steady carrier."""
    second = round(32 * baud / 31.25)
    bits = "0" * second + "".join(VARICODE[letter] + "00" for letter in text) + "1" * second
    return _reverse_on_zero([int(bit) for bit in bits])


def _reverse_on_zero(bits):
    return np.cumprod(2 * np.array(bits) - 1).astype(complex)


def air_symbols(message, kind, block_size):
    """The symbols of a transmission in mode air, written from the manual with plain loops."""
    sequence = _shift_register(0x402B, 0x1ACE, 9878).tolist()
    whitening, scrambling = sequence[:2944], sequence[2944:8844]
    pilot_bits, lead_in_bits = sequence[8844:9238], sequence[9238:9878]

    def symbols(bits):
        return [complex(2 * i - 1, 2 * q - 1) / 2**0.5 for i, q in zip(bits[::2], bits[1::2], strict=True)]

    training = symbols([bit for bit in PN1023.tolist() for _ in "IQ"])
    sent, step = symbols(lead_in_bits), block_size - 22
    for number, start in enumerate(range(0, max(len(message), 1), step)):
        block = (
            bytes([2, kind]) + hashlib.sha256(message).digest()[:8] + struct.pack(">II", number, len(message))
        )
        block += message[start : start + step].ljust(step, b"\0")
        block += struct.pack(">I", zlib.crc32(block))
        bits = [int(bit) ^ whitening[n] for n, bit in enumerate("".join(f"{byte:08b}" for byte in block))]
        register, coded, placed = 0, [], [0] * 5900
        for bit in [*bits, 0, 0, 0, 0, 0, 0]:
            register = register >> 1 | bit << 6
            coded += [(register & 0o171).bit_count() % 2, (register & 0o133).bit_count() % 2]
        for n in range(5900):
            placed[n * 2253 % 5900] = coded[n % len(coded)]
        data, pilots = symbols([a ^ b for a, b in zip(placed, scrambling, strict=True)]), symbols(pilot_bits)
        sent += training + [(pilots if n % 16 == 8 else data).pop(0) for n in range(3147)]
    return np.array(sent + training)


def _reed_solomon_parity(data):
    """The 32 parity bytes of CCSDS's code, in the ordinary basis, by long division."""
    powers = [1]
    for _ in range(254):
        powers.append(powers[-1] << 1 ^ 0x187 * (powers[-1] >> 7))
    logs = {value: exponent for exponent, value in enumerate(powers)}

    def times(a, b):
        return powers[(logs[a] + logs[b]) % 255] if a and b else 0

    generator, rest = [1], [*data, *[0] * 32]
    for j in range(112, 144):
        root = powers[11 * j % 255]
        generator = [a ^ times(b, root) for a, b in zip([*generator, 0], [0, *generator], strict=True)]
    for n in range(len(data)):
        rest[n : n + 33] = [a ^ times(g, rest[n]) for a, g in zip(rest[n : n + 33], generator, strict=True)]
    return rest[-32:]


def ao40_symbols(frame, random):
    """300 random symbols to lock on, one AO-40 FEC frame of 256 bytes, and 100 more."""
    parity = np.column_stack([_reed_solomon_parity(frame[first::2]) for first in (0, 1)]).ravel()
    ccsds, register, coded = [1] * 8, 0, []
    while len(ccsds) < 2560:
        ccsds.append(ccsds[-1] ^ ccsds[-3] ^ ccsds[-5] ^ ccsds[-8])
    for bit in [*(np.unpackbits(np.array([*frame, *parity], np.uint8)) ^ ccsds).tolist(), *[0] * 6]:
        register = (register << 1 | bit) & 0x7F
        coded += [(register & 0x4F).bit_count() % 2, 1 - (register & 0x6D).bit_count() % 2]
    sync = [int(bit) for bit in "11111110000111011110010110010010000001000100110001011101011011000"]
    bits = np.reshape([*sync, *coded, 0, 0, 0], (80, 65)).T.ravel()
    return _reverse_on_zero([*random.integers(0, 2, 300), *bits, *random.integers(0, 2, 100)])


PROSE = (
    b"It was a bright cold day, and the loop had not locked. We turned the level down, tried again, "
    b"and this time the two lines lay on top of each other.\r\n    1, 2, 3: testing ...    "
)


def unscrambled_bits(content, count, random):
    """What people send when nothing scrambles it: text, long runs, alternating bits, or an idle pattern."""
    start, order = random.integers(len(PROSE)), ("little", "big")[random.integers(2)]
    text = np.resize(np.roll(np.frombuffer(PROSE, np.uint8), start), count // 8 + 1)
    bits = np.unpackbits(text, bitorder=order)[:count].astype(int)
    if content == "runs":
        lengths = random.geometric(1 / random.uniform(4, 20), count)
        return (np.arange(count) % 2).repeat(np.minimum(lengths, 100))[:count]
    if content != "prose":
        filler = (
            [0, 1]
            if content == "alternating"
            else (FLAG, [0, 0, 1, 1], [1], [1] * 9 + [0])[random.integers(4)]
        )
        for _ in range(random.integers(1, 3)):
            stretch = bits[random.integers(count * 3 // 4) :][: random.integers(60, 400)]
            stretch[:] = np.resize(filler, len(stretch))
    return bits
