"""Describes a link: who is on the air, what the channel does, and what the receiver is told."""

import math
from dataclasses import dataclass
from pathlib import Path

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "ax25": 1, "ao40": 1, "psk31": 1, "air": 2}
PATTERN_MODES = ("bpsk", "qpsk", "8psk", "16qam")
ROLLOFF = {"qpsk": 0.25, "8psk": 0.25, "16qam": 0.25, "air": 0.25, "ax25": 0.5, "ao40": 0.5}
USUAL_BAUD = dict.fromkeys(("am", *PATTERN_MODES), 500.0)
USUAL_BAUD |= {"ax25": 1200.0, "ao40": 1200.0, "psk31": 31.25, "air": 2000.0}
UNSCRAMBLED = ("prose", "runs", "alternating", "idle")
SPEECH_BAND_HZ = 1200.0
OWN_LOOP = Path(__file__).parent.parent.parent / "examples" / "my_loop.py"


@dataclass(frozen=True)
class Stream:
    mode: str
    content: str
    """In AM "tone" or "speech"; otherwise "pattern", "random", "text", "frames" or one of UNSCRAMBLED."""
    baud: float
    """AM has no symbols. There this only turns a length in symbols into seconds."""
    carrier_hz: float
    """As it arrives, at the start of the recording."""
    power_db: float = 0.0
    """Against the link's level."""
    drift_hz_per_s: float = 0.0
    clock_ppm: float = 0.0
    tone_hz: float = 200.0
    flips: str | None = None
    """Bits of the pattern that are sent wrong on purpose: "scattered", or in one "burst"."""

    @property
    def half_band_hz(self):
        """How far the signal reaches from its carrier. For rectangular pulses, to the first null."""
        if self.mode == "am":
            return SPEECH_BAND_HZ if self.content == "speech" else self.tone_hz + 50
        return self.baud * (1 + ROLLOFF.get(self.mode, 1)) / 2

    def carrier_at(self, seconds):
        return self.carrier_hz + self.drift_hz_per_s * seconds

    def __str__(self):
        parts = [f"{self.mode} {self.content}"]
        parts += [f"{self.baud:g} Bd"] * (self.mode != "am") + [f"at {self.carrier_hz:.1f} Hz"]
        parts += [f"{self.power_db:+.0f} dB"] * bool(self.power_db)
        parts += [f"{self.drift_hz_per_s:+.1f} Hz/s"] * bool(self.drift_hz_per_s)
        parts += [f"{self.clock_ppm:+.0f} ppm"] * bool(self.clock_ppm)
        return " ".join(parts + [f"{self.flips} flips"] * bool(self.flips))


@dataclass(frozen=True)
class Tone:
    """A whistle, or the fundamental of mains buzz. Its power is against the link's level."""

    hz: float
    power_db: float


@dataclass(frozen=True)
class Room:
    reverberation_s: float
    """The time in which the echoes fall by 60 dB."""
    direct_to_reverberant_db: float


@dataclass(frozen=True)
class Tuning:
    """The flags of `costas rx`. None leaves a flag out."""

    mode: str
    baud: float | None = None
    carrier: float | None = None
    bandwidth: float | None = None
    tone: float | None = None
    bare: bool = False
    own_loop: bool = False
    """Whether the bare loop is a student's."""
    iq_shift: float | None = None
    """If given, the recording is I/Q, and every frequency in it is lower by this many Hz."""


@dataclass(frozen=True)
class Link:
    seed: int
    rate: int
    seconds: float
    """How long the station sends. A text or a run of frames takes about this long."""
    level_dbfs: float
    """Of the station alone, while it sends."""
    snr_db: float
    """That level against the white noise from 0 to rate/2."""
    tuning: Tuning
    station: Stream | None
    rival: Stream | None = None
    whistle: Tone | None = None
    buzz: Tone | None = None
    room: Room | None = None
    echo: tuple[float, float] | None = None
    """One strong echo: its gain, and its delay in seconds."""
    tilt_hz: float | None = None
    """A small loudspeaker: the corner of a second-order high-pass."""
    suppressed_db: float = 0.0
    """From two seconds after the station starts, the whole input sinks by this much."""
    lead_s: float = 0.0
    """Before the station starts."""
    tail_s: float = 0.0
    """After it stops."""
    fade: tuple[float, float] | None = None
    """The station is not heard between these two shares of its transmission."""
    clipped: bool = False
    """The input is driven past full scale."""

    @property
    def tuned_right(self):
        """Whether the receiver is told the station's mode and baud rate."""
        station, tuning = self.station, self.tuning
        if station is None or station.mode != tuning.mode:
            return False
        return station.mode == "am" or station.baud == (tuning.baud or USUAL_BAUD[tuning.mode])

    @property
    def smeared(self):
        """Whether the channel spreads each symbol over its neighbours."""
        return bool(self.room or self.echo or self.tilt_hz)

    @property
    def outruns_the_gain(self):
        """16-QAM's levels are 2.5 dB apart, and a suppressor takes that much in a few dozen symbols."""
        return bool(self.suppressed_db) and self.station.mode == "16qam"

    @property
    def outruns_the_loop(self):
        """A second-order loop lags a drift by 2π·drift/ωn², with ωn = 1.89·BL. 0.05 rad costs 8-PSK 1 dB."""
        bandwidth, drift = self.tuning.bandwidth, abs(self.station.drift_hz_per_s)
        return bandwidth is not None and math.tau * drift / (1.89 * bandwidth) ** 2 > 0.05

    @property
    def amplitude(self):
        """The peak of a station that sends BPSK or a tone in AM, which is what --amplitude asks for."""
        return 10 ** (self.level_dbfs / 20) * (math.sqrt(2) if self.tuning.mode == "am" else 1)

    def flags(self):
        tuning = self.tuning
        flags = ["--mode", tuning.mode, "--rate", str(self.rate)]
        for name in ("baud", "carrier", "bandwidth", "tone"):
            if (value := getattr(tuning, name)) is not None:
                flags += [f"--{name}", f"{value - (tuning.iq_shift or 0) * (name == 'carrier'):g}"]
        flags += ["--iq"] * (tuning.iq_shift is not None) + ["--loop", str(OWN_LOOP)] * tuning.own_loop
        return flags + ["--bare", "--amplitude", f"{self.amplitude:.4g}"] * tuning.bare

    def impairments(self):
        station = self.station
        present = {
            "no signal": station is None,
            "wrong flags": station and not self.tuned_right,
            "drift": station and station.drift_hz_per_s,
            "clock": station and station.clock_ppm,
            "flips": station and station.flips,
            "rival": self.rival,
            "whistle": self.whistle,
            "buzz": self.buzz,
            "room": self.room,
            "echo": self.echo,
            "tilt": self.tilt_hz,
            "suppressor": self.suppressed_db,
            "unscrambled": station and station.content in UNSCRAMBLED,
            "gaps": self.lead_s or self.tail_s or self.fade,
            "clipping": self.clipped,
        }
        return [name for name, there in present.items() if there]

    def __str__(self):
        parts = [f"{self.station}, SNR {self.snr_db:.1f} dB" if self.station else "no station"]
        parts.append(f"{self.seconds:.1f} s")
        if self.rival:
            parts.append(f"rival {self.rival}")
        for name, tone in (("whistle", self.whistle), ("buzz", self.buzz)):
            if tone:
                parts.append(f"{name} {tone.hz:.0f} Hz {tone.power_db:+.0f} dB")
        if room := self.room:
            parts.append(f"room {room.reverberation_s:.2f} s {room.direct_to_reverberant_db:+.0f} dB")
        parts += [f"echo {self.echo[0]:+.2f} at {1000 * self.echo[1]:.1f} ms"] if self.echo else []
        parts += [f"tilt below {self.tilt_hz:.0f} Hz"] if self.tilt_hz else []
        parts += [f"suppressor {self.suppressed_db:.0f} dB"] * bool(self.suppressed_db)
        parts += [f"starts {self.lead_s:.1f} s late"] * bool(self.lead_s)
        parts += [f"stops {self.tail_s:.1f} s early"] * bool(self.tail_s)
        if self.fade:
            parts.append(f"gone from {self.fade[0]:.0%} to {self.fade[1]:.0%}")
        return (
            ", ".join(parts + ["clipped"] * self.clipped)
            + "; "
            + " ".join(self.flags()).replace(str(OWN_LOOP), OWN_LOOP.name)
        )
