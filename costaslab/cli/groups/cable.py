"""The flags that spoil a signal on purpose: the simulated cable, and steps of the carrier."""

import math
import os
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from costaslab.cli import options as o
from dsp.core.limits import MAX_SECONDS, below_nyquist, number, positive

if TYPE_CHECKING:
    from dsp.channels.cable import Cable
    from dsp.channels.room import Room
    from dsp.link.settings import Link
    from dsp.link.transmitter import CarrierStep

_LONGEST_DELAY_MS = 10_000


@dataclass
class CableFlags:
    snr: o.Snr = None
    offset: Annotated[float, o.in_hertz("Simulated carrier offset.")] = 0
    ppm: Annotated[
        float, Option("--ppm", metavar="PPM", help="How much faster the simulated sender's clock runs.")
    ] = 0
    gain: Annotated[float, Option(metavar="DB", help="The simulated cable's gain.")] = 0
    echo: Annotated[str | None, Option(metavar="GAIN@MS", help="A simulated echo, like 0.3@1.")] = None
    delay: Annotated[float, Option(metavar="MS", help="The simulated cable's delay.")] = 0
    band: Annotated[str | None, Option(metavar="LOW-HIGH", help="A simulated band-pass, like 300-3700.")] = (
        None
    )
    room: Annotated[
        str | None,
        Option(
            metavar="FILE|S,DB",
            help="A simulated room: an impulse response, or a reverberation time and a "
            "direct-to-reverberant ratio, like 0.6,-5.",
        ),
    ] = None
    fading: Annotated[
        str | None,
        Option(
            metavar="MS,HZ",
            help="Simulated short-wave fading: the second path's delay and the Doppler spread, like 1,0.5.",
        ),
    ] = None
    seed: o.Seed = 0

    def cable(self, link: "Link") -> "Cable":
        from dsp.channels.cable import MAX_ECHO_SECONDS, Cable

        # The cable's own checks are in seconds, so the delays are checked here, in the user's milliseconds.
        echo_gain, echo_ms = (0.0, 1.0) if self.echo is None else o.pair("--echo", self.echo, "@", "0.3@1")
        cable = Cable(
            snr=self.snr,
            gain=self.gain,
            offset=self.offset,
            ppm=self.ppm,
            delay=number("delay", self.delay, 0, _LONGEST_DELAY_MS) / 1000,
            echo=number("--echo's gain", echo_gain, -1, 1),
            echo_delay=number("--echo's delay (in ms)", echo_ms, 0, 1000 * MAX_ECHO_SECONDS) / 1000,
            band=None if self.band is None else o.pair("--band", self.band, "-", "300-3700"),
            room=self._room(),
            fading=self._fading(),
        )
        below_nyquist("the carrier plus --offset", link.carrier + self.offset, link.rate)
        return cable

    def _room(self) -> "Room | None":
        """A number that names no file is taken for the room's figures."""
        from dsp.channels.room import Room
        from rt.rig.sounds import load_room

        if self.room is None:
            return None
        if os.path.exists(self.room) or not re.fullmatch(r"\s*[-+−]?[\d.]+\s*([,;@ ].*)?", self.room):
            return load_room(self.room)
        return Room.synthetic(*o.pair("--room", self.room, ",", "0.6,-5"), self.seed)

    def _fading(self) -> tuple[float, float] | None:
        """Return the delay in seconds and the spread in Hz."""
        from dsp.channels.ionosphere import MAX_DELAY_SECONDS, MAX_SPREAD_HZ

        if self.fading is None:
            return None
        milliseconds, spread = o.pair("--fading", self.fading, ",", "1,0.5")
        number("--fading's delay (in ms)", milliseconds, 0, 1000 * MAX_DELAY_SECONDS)
        return milliseconds / 1000, positive("--fading's spread (in Hz)", spread, MAX_SPREAD_HZ)


@dataclass
class StepFlags:
    phase_step: Annotated[
        float | None, Option(metavar="DEGREES", help="Step the carrier's phase at --step-at.")
    ] = None
    frequency_step: Annotated[float | None, o.in_hertz("Step the carrier's frequency at --step-at.")] = None
    step_at: Annotated[float, Option(metavar="S", help="When the phase or frequency step comes.")] = 3

    @property
    def sizes(self) -> dict[str, float | None]:
        """The flags that each ask for a step."""
        return {"--phase-step": self.phase_step, "--frequency-step": self.frequency_step}

    def step(self, link: "Link") -> "CarrierStep | None":
        from dsp.link.transmitter import CarrierStep

        o.at_most_one(self.sizes)
        sample = round(number("step_at", self.step_at, 0, MAX_SECONDS) * link.rate)
        if self.phase_step is not None:
            return CarrierStep(sample, radians=math.radians(number("phase_step", self.phase_step, -360, 360)))
        if self.frequency_step is not None:
            below_nyquist("the carrier plus --frequency-step", link.carrier + self.frequency_step, link.rate)
            return CarrierStep(sample, hz=self.frequency_step)
        return None

    def unused(self) -> dict[str, str]:
        """Return the `reasons` for `without_effect`."""
        if self.phase_step is None and self.frequency_step is None:
            return {"--step-at": "without --phase-step or --frequency-step"}
        return {}
