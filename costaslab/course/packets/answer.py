"""The packet decoder's worked answer. It looks back over one packet's length for both sync words."""

import numpy as np
from numpy.typing import NDArray

# Random bits reach this at 1 place in 29,000, and a sync word at an Eb/N0 of 3 dB all but always does.
THRESHOLD = 0.7


class Packets:
    def __init__(self, sync: list[int], data_bits: int) -> None:
        self.word = 2.0 * np.array(sync) - 1  # bit 0 is sent as -1
        self.window = np.zeros(len(sync) + data_bits + len(sync))  # the oldest symbol comes first

    def match(self, symbols: NDArray[np.float64]) -> float:
        # Step 1a: the correlation, which is +1 or -1 for a perfect match at any level.
        energy = np.dot(symbols, symbols)
        return float(np.dot(symbols, self.word) / np.sqrt(len(self.word) * energy + 1e-30))

    def step(self, symbol: complex) -> bytes | None:
        self.window[:-1] = self.window[1:]
        self.window[-1] = symbol.real
        length = len(self.word)

        # Step 1b: a packet fills the window when both ends match, with the same sign.
        opening = self.match(self.window[:length])
        closing = self.match(self.window[-length:])
        if min(abs(opening), abs(closing)) < THRESHOLD or opening * closing < 0:
            return None

        # Step 2: the symbols between the sync words.
        data = self.window[length:-length]

        # Step 4: the sync word's sign tells whether the carrier loop has locked upside down.
        polarity = 1 if opening > 0 else -1
        bits = [1 if polarity * value > 0 else 0 for value in data]

        # Step 3: each byte comes least significant bit first.
        packet = bytearray((len(bits) + 7) // 8)
        for n, bit in enumerate(bits):
            packet[n // 8] |= bit << (n % 8)
        return bytes(packet)
