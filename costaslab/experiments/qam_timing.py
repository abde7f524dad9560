"""16-QAM: carrier loop and timing loop together.

Question: From the constellation alone, can you tell a carrier error from a timing error?

The carrier is off by 45° and by 100 Hz at a million samples a second. The symbol clock drifts too: each of 15
blocks of 2000 symbols comes a fifteenth of a sample later than the one before, at 8 samples a symbol. The
signal is received with neither loop, with each alone, and with both.

    16-QAM --> [matched filter] --> [carrier synchronizer] --> [early-late timing loop] --> symbols

What it shows: A carrier error turns the points but keeps their distance from the centre, so with only the
timing loop they draw three rings. A timing error mixes each symbol with its neighbours, so with only the
carrier loop they stay in place but spread into clouds. It takes both loops to give 16 clean points.

Exercise: qam
"""

import numpy as np

from costaslab import CarrierSynchronizer, Constellation, Fir, Pulse, PulseShaper, TimingRecovery
from costaslab.experiments.logbook import Logbook, main

RATE = 1_000_000
OFFSET = 100  # Hz
BLOCKS = 15
BLOCK_SYMBOLS = 2000
SNR_DB = 25


def delayed(signal: np.ndarray, samples: float) -> np.ndarray:
    """Delay a signal by a fraction of a sample, which is a phase in proportion to frequency."""
    return np.fft.ifft(np.fft.fft(signal) * np.exp(-2j * np.pi * np.fft.fftfreq(len(signal)) * samples))


def run(lab: Logbook) -> None:
    qam = Constellation("qam", 16)
    pulse = Pulse("rrc", rolloff=0.2, span=10)
    sent = qam.modulate(lab.bits(qam.bits_per_symbol * BLOCKS * BLOCK_SYMBOLS))
    signal = PulseShaper(pulse, samples_per_symbol=8).process(sent)
    drifting = np.concatenate([np.split(delayed(signal, k / BLOCKS), BLOCKS)[k] for k in range(BLOCKS)])
    carrier = np.exp(1j * (2 * np.pi * OFFSET / RATE * np.arange(len(signal)) + np.pi / 4))
    received = drifting * carrier + lab.noise(len(signal), variance=10 ** (-SNR_DB / 10))

    # Keeping every fourth sample leaves two a symbol, at which both loops run.
    matched = Fir(pulse.matched_taps(8)).process(received)[::4]
    carrier_loop = CarrierSynchronizer("qam", samples_per_symbol=2, normalized_bandwidth=0.005)
    corrected, _phase = carrier_loop.process(matched)

    def with_timing_loop(baseband: np.ndarray) -> np.ndarray:
        return TimingRecovery(2, "early-late", 0.002, pulse).process(baseband).symbols

    results = {
        "neither loop": matched[::2],
        "carrier loop only": corrected[::2],
        "timing loop only": with_timing_loop(matched),
        "both loops": with_timing_loop(corrected),
    }
    clean = 0.105  # a third of the way from a point to a decision boundary
    for name, symbols in results.items():
        last_block = symbols[-BLOCK_SYMBOLS:]
        error = np.std(last_block - qam.points[qam.decide(last_block)])
        quantity = f"With {name}: rms distance from the nearest point"
        if name == "both loops":
            lab.at_most(quantity, error, clean, why="a third of the way to a decision boundary")
        else:
            lab.at_least(quantity, error, clean, why="it should fail the limit for a clean constellation")
    lab.constellations(**results)


if __name__ == "__main__":
    main()
