"""The sweep that carries a BER curve over a cable. See docs/reference/packet-formats.md.

The sender adds the noise, since a cable has almost none. Each point follows a label of its own.
"""

from dataclasses import dataclass

import numpy as np

from dsp.analysis.theory import noise_variance
from dsp.core.arrays import Array
from dsp.core.limits import MAX_BITS, SettingError, number, positive, whole
from dsp.core.spelling import spelt
from dsp.link.settings import Link
from dsp.link.transmitter import Transmitter
from rt.engine.impaired import NOISE_PEAK
from rt.measure.sweep.labels import Label, labelled, reading_a_label, require_room_for_labels

GAP_SECONDS = 0.3
"""The silence on each side of a point. The follower measures the cable's own noise in it."""

_MAGIC = b"BER "
_LABEL_SECONDS = 0.8  # a typical one, for estimating a sweep's length
_LEAD_IN_SYMBOLS = 600  # for the receiver to lock in, and for the tester to find the pattern
_MOST_POINTS = 16  # so that a label stays as short as `LabelFinder` needs
_MOST_SAMPLES = 3600 * 16_000  # the sender holds the sweep in memory


@dataclass(frozen=True)
class BerPlan:
    """What a sweep holds: `symbols` symbols of the link's test pattern at each of `ebn0s`, in dB."""

    link: Link
    symbols: int
    ebn0s: tuple[float, ...]

    def __post_init__(self) -> None:
        self.link.mode.require("pattern", "counting bit errors")
        require_room_for_labels(self.link)
        whole(f"the number of {spelt('ebn0')} values", len(self.ebn0s), 1, _MOST_POINTS)
        whole("its length in symbols", self.symbols, _LEAD_IN_SYMBOLS, MAX_BITS)
        for db in self.ebn0s:
            number("ebn0", db, -20, 60)
        if self.seconds_from(0) * max(self.link.rate, 16_000) > _MOST_SAMPLES:
            raise SettingError(
                f"the sweep would take {self.seconds_from(0) / 60:.0f} minutes: "
                f"lower {spelt('bits')} or raise {spelt('baud')}"
            )

    @classmethod
    def counting(cls, link: Link, ebn0s: list[float], bits: int) -> "BerPlan":
        """Return a plan in which a receiver can count about `bits` bits at each Eb/N0, taken to 0.01 dB."""
        symbols = -(-whole("bits", bits, 1, MAX_BITS) // link.constellation.bits_per_symbol)
        return cls(link, symbols + _LEAD_IN_SYMBOLS, tuple(round(db, 2) for db in ebn0s))

    @property
    def samples(self) -> int:
        """The length of each point."""
        return self.link.samples(self.symbols)

    def seconds_from(self, part: int) -> float:
        """Return roughly how long the sweep takes from this point on."""
        return (len(self.ebn0s) - part) * (self.samples / self.link.rate + _LABEL_SECONDS + 2 * GAP_SECONDS)

    def noise_to_signal(self, point: int) -> float:
        """Return the power of the noise that the sender adds at this point, over the signal's."""
        bit_rate = self.link.baud * self.link.constellation.bits_per_symbol
        return noise_variance(1, self.link.rate, bit_rate, self.ebn0s[point])


def write_ber_label(plan: BerPlan, point: int) -> bytes:
    """Return a label's text, such as `BER 1 0 bpsk 8000 2000 500 0.25 10600 4 5 6`."""
    link = plan.link
    numbers = (link.rate, link.carrier, link.baud, link.rolloff, plan.symbols, *plan.ebn0s)
    words = ["1", str(point), link.mode.name, *(f"{value:.10g}" for value in numbers)]
    return _MAGIC + " ".join(words).encode()


def read_ber_label(payload: bytes) -> Label[BerPlan] | None:
    """Return what a frame says about a BER sweep, or None if it is some other frame.

    Raises:
        Fault: The frame announces a sweep that cannot be measured.
    """
    if not payload.startswith(_MAGIC):
        return None
    with reading_a_label(sent_with="ber"):
        version, point, mode, rate, carrier, baud, rolloff, symbols, *ebn0s = payload.decode().split()[1:]
        if version != "1":
            raise ValueError("a later format")
        link = Link.of(mode, int(rate), float(carrier), float(baud), rolloff=float(rolloff))
        plan = BerPlan(link, int(symbols), tuple(map(float, ebn0s)))
        return Label(plan, whole("its point", int(point), 0, len(ebn0s) - 1), format=1)


def ber_sweep_audio(plan: BerPlan, level: float, seed: int = 0) -> Array:
    """Return the whole sweep at the plan's rate. Signal and noise together have a peak of about `level`."""
    level, seed = positive("level", level, 1), whole("seed", seed, 0, 2**32 - 1)
    link, points = plan.link, range(len(plan.ebn0s))
    deviations = [(Transmitter(link, 1).power * plan.noise_to_signal(point)) ** 0.5 for point in points]
    # The signal is as strong at every point, and leaves room for the strongest noise.
    scale = np.float32(level / (1 + NOISE_PEAK * max(deviations)))
    random, parts = np.random.default_rng(seed), []
    for point in points:
        noise = np.float32(deviations[point]) * random.standard_normal(plan.samples, np.float32)
        audio = scale * (Transmitter(link, 1).generate(plan.samples) + noise)
        parts.append((write_ber_label(plan, point), audio))
    return labelled(parts, link.rate, level, GAP_SECONDS, closing_gaps=1)
