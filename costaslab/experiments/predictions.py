"""What the carrier synchronizer predicts.

Pull-in range and the two lock delays follow from the damping and the normalized bandwidth.
"""

import numpy as np

from costaslab import CarrierSynchronizer
from costaslab.experiments.sheet import Sheet, main


def run(lab: Sheet) -> None:
    sync = CarrierSynchronizer("8psk", 1, damping=0.05, normalized_bandwidth=0.01)
    pull_in, frequency_delay, phase_delay = sync.predictions()
    lab.digits("pull-in range (rad a sample)", pull_in, 0.0044, 2)
    lab.digits("frequency lock delay (samples)", frequency_delay, 78.9568, 6)
    lab.digits("phase lock delay (samples)", phase_delay, 130, 6)
    sync.damping = 0.707
    lab.digits(
        "pull-in range at ζ 0.707 (cycles a sample)",
        sync.predictions().pull_in_range / (2 * np.pi),
        0.0100,
        3,
    )

    widths = np.geomspace(0.001, 0.3, 50)
    rows = np.array([CarrierSynchronizer(normalized_bandwidth=width).predictions() for width in widths])
    reach, delay = lab.plots(("Pull-in at ζ 0.707", "Bn", "rad a sample"), ("Lock delay", "Bn", "samples"))
    reach.loglog(widths, rows[:, 0])
    delay.loglog(widths, rows[:, 1], label="frequency")
    delay.loglog(widths, rows[:, 2], label="phase")


if __name__ == "__main__":
    main()
