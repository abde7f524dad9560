"""What the carrier synchronizer predicts.

Question: Before running a loop, what can we say about the offset that it will acquire, and how soon?

The carrier synchronizer is a second-order loop for complex baseband. It is set by its damping ζ and by Bn,
its noise bandwidth divided by the sample rate. Three rules of thumb describe it:

    pull-in range = 2π√2·ζ·Bn radians a sample, but at most 1
    frequency lock delay = 4·(pull-in range)²/Bn³ samples
    phase lock delay = 1.3/Bn samples

What it shows: A wider loop reaches further and locks sooner. The frequency lock delay is for an offset at the
edge of the range, and at ζ = 0.707 it is about 120 times the phase lock delay. Nearly all of a slow
acquisition is spent finding the frequency, which is why receivers make a coarse estimate of it first.

Source: The expected values are the published ones, from the worked examples in the manual of MATLAB's
comm.CarrierSynchronizer.

Exercise: qam
"""

import numpy as np

from costaslab import CarrierSynchronizer
from costaslab.experiments.logbook import Logbook, main


def run(lab: Logbook) -> None:
    synchronizer = CarrierSynchronizer("8psk", samples_per_symbol=1, damping=0.05, normalized_bandwidth=0.01)
    pull_in_range, frequency_delay, phase_delay = synchronizer.predictions()
    lab.digits("ζ = 0.05, Bn = 0.01: pull-in range (rad a sample)", pull_in_range, 0.0044, digits=2)
    lab.digits("ζ = 0.05, Bn = 0.01: frequency lock delay (samples)", frequency_delay, 78.9568, digits=6)
    lab.digits("ζ = 0.05, Bn = 0.01: phase lock delay (samples)", phase_delay, 130, digits=6)
    synchronizer.damping = 0.707
    cycles_a_sample = synchronizer.predictions().pull_in_range / (2 * np.pi)
    lab.digits("ζ = 0.707, Bn = 0.01: pull-in range (cycles a sample)", cycles_a_sample, 0.0100, digits=3)

    bandwidths = np.geomspace(0.001, 0.3, 50)
    predicted = [CarrierSynchronizer(normalized_bandwidth=bn).predictions() for bn in bandwidths]
    range_plot, delay_plot = lab.plots(
        ("Pull-in range at ζ = 0.707", "normalized bandwidth Bn", "offset (rad a sample)"),
        ("Lock delay at ζ = 0.707", "normalized bandwidth Bn", "delay (samples)"),
    )
    range_plot.loglog(bandwidths, [p.pull_in_range for p in predicted])
    delay_plot.loglog(bandwidths, [p.frequency_lock_delay for p in predicted], label="frequency")
    delay_plot.loglog(bandwidths, [p.phase_lock_delay for p in predicted], label="phase")


if __name__ == "__main__":
    main()
