"""Recover a 200 Hz tone from a carrier that is not where the receiver expects it."""

import numpy as np

from costaslab import CostasDemodulator

t = np.arange(8000) / 8000
audio = np.cos(2 * np.pi * 200 * t) * np.cos(2 * np.pi * 2075 * t + 1)

trace = CostasDemodulator(rate=8000, carrier=2000, bandwidth=1000, detector="am").process(audio)

print(f"carrier: {2000 + trace.drive[4000:].mean():.1f} Hz")
print(f"message: {2 * np.abs(np.fft.rfft(trace.i[4000:])).argmax()} Hz")
