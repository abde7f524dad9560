"""QPSK with an unknown phase, frequency and symbol clock, from samples back to bits."""

import numpy as np

import costaslab as cl

random = np.random.default_rng(1)
qpsk, pulse = cl.Constellation("psk", 4), cl.Pulse("rrc", rolloff=0.35)
word, data = qpsk.modulate(np.repeat(cl.PN31, 2)), random.integers(0, 2, 4000)
lead_in = qpsk.modulate(random.integers(0, 2, 2000))
sent = cl.PulseShaper(pulse, 4.002).process(np.concatenate((lead_in, word, qpsk.modulate(data), lead_in)))
received = sent * np.exp(1j * (0.004 * np.arange(len(sent)) + 2)) + random.normal(
    0, 0.15, 2 * len(sent)
).view(complex)

matched = cl.Fir(pulse.matched_taps(4)).process(received)
symbols = cl.TimingRecovery(4, pulse=pulse).process(matched).symbols
steady, _ = cl.CarrierSynchronizer("qpsk", samples_per_symbol=1).process(symbols)
start = cl.SyncCorrelator(word).process(steady)[0].position
upright = cl.resolve_ambiguity(steady, word, symmetry=4, position=start)
bits = qpsk.demodulate(upright[start + len(word) :])[: len(data)]

print(f"{np.count_nonzero(bits != data)} errors in {len(data)} bits")
