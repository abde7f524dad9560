"""A packet between two sync words.

Question: How does a receiver find a short packet in noise, with no time for a loop to lock?

The packet is 31 sync bits, 96 data bits and the sync bits again, in BPSK at 8 samples a symbol. It arrives
with a random delay and a random carrier phase. The data is text, with each byte's least significant bit
first.

    baseband --> [matched filter] --> [correlate with the sync word] --> [two peaks] --> delay, phase

What it shows: The correlation has two peaks of about 31, which stand well above anything that the data makes.
They are 31 + 96 = 127 symbols apart, and the data lies between them. Their position gives the symbol timing.
Their angle gives the carrier's phase, and because the sync bits are known, it has no 180° ambiguity.

Exercise: packets
"""

import numpy as np

from costaslab import Fir, Pulse, PulseShaper, SyncCorrelator, decode_packet
from costaslab.experiments.logbook import Logbook, main
from dsp.framing.course import SYNC

SYNC_BITS = np.array(SYNC)  # PN-31
TEXT = "Hello World!"
SAMPLES_PER_SYMBOL = 8


def run(lab: Logbook) -> None:
    data_bits = np.unpackbits(np.frombuffer(TEXT.encode(), np.uint8), bitorder="little")
    bits = np.concatenate((SYNC_BITS, data_bits, SYNC_BITS))
    burst = PulseShaper(Pulse("rect"), SAMPLES_PER_SYMBOL).process(2 * bits - 1)
    delay = int(lab.random.integers(100, 400))
    phase = lab.random.uniform(-np.pi, np.pi)
    received = np.pad(burst, (delay, 200)) * np.exp(1j * phase)
    received += lab.noise(len(received), variance=0.2)

    packet = decode_packet(received, SAMPLES_PER_SYMBOL, sync="pn31", bit_order="lsb")
    if packet is None:
        lab.equal("A packet was found", False, expected=True)
        return
    lab.equal("Text", packet.data.decode(errors="replace"), TEXT)
    lab.equal("Delay (samples)", packet.start, delay)

    # The decoder's steps again, one at a time. The matched filter peaks at a symbol's last sample.
    matched = Fir(np.ones(SAMPLES_PER_SYMBOL) / SAMPLES_PER_SYMBOL).process(received)
    symbols = matched[(packet.start - 1) % SAMPLES_PER_SYMBOL :: SAMPLES_PER_SYMBOL]
    sync_symbols = 2 * SYNC_BITS - 1
    positions = [peak.position for peak in SyncCorrelator(sync_symbols).process(symbols)]
    lab.equal("Symbols between the peaks", np.diff(positions).tolist(), [127])

    signal_plot, correlation_plot = lab.plots(
        ("Received, with the phase corrected", "sample", "I"),
        ("Correlation with the sync word", "symbol", "magnitude"),
    )
    signal_plot.plot((received * np.exp(-1j * packet.phase)).real, lw=0.6)
    correlation_plot.plot(np.abs(np.correlate(symbols, sync_symbols, "valid")))


if __name__ == "__main__":
    main()
