"""The sync/data/sync packet.

Thirty-one sync bits stand before and after 96 data bits, at an unknown delay and phase. The two
correlation peaks lie 127 symbols apart, and their angle gives the polarity.
"""

import numpy as np

from costaslab import Fir, Pulse, PulseShaper, SyncCorrelator, decode_packet
from costaslab.experiments.sheet import Sheet, main

SYNC = np.array(list("1000010010110011111000110111010"), int)


def run(lab: Sheet) -> None:
    data = np.unpackbits(np.frombuffer(b"Hello World!", np.uint8), bitorder="little")
    burst = PulseShaper(Pulse("rect"), 8).process(2 * np.concatenate((SYNC, data, SYNC)) - 1)
    delay, phase = int(lab.random.integers(100, 400)), lab.random.uniform(-np.pi, np.pi)
    x = np.pad(burst, (delay, 200)) * np.exp(1j * phase)
    x += lab.noise(len(x), 0.2)

    found = decode_packet(x, samples_per_symbol=8, sync="pn31", bit_order="lsb")
    lab.equal("text", found and found.data.decode(errors="replace"), "Hello World!")
    lab.equal("delay (samples)", found and found.start, delay)
    symbols = Fir(np.ones(8) / 8).process(x)[(delay + 7) % 8 :: 8]
    hits = SyncCorrelator(2 * SYNC - 1).process(symbols)
    lab.equal("symbols between the peaks", np.diff([hit.position for hit in hits]).tolist(), [127])

    signal, peaks = lab.plots(
        ("Received, turned back by the phase found", "sample", "I"),
        ("Correlation with the sync word", "symbol", "magnitude"),
    )
    signal.plot((x * np.exp(-1j * (found.phase if found else 0))).real, lw=0.6)
    peaks.plot(np.abs(np.correlate(symbols, 2 * SYNC - 1, "valid")))


if __name__ == "__main__":
    main()
