"""Runs a pull-in sweep for `pullin` or `signoff`: simulated, from a recording, or over a cable."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Option

from costaslab.cli import options as o
from costaslab.cli.groups.inputs import CardFlags
from costaslab.cli.terminal import StatusLine, say, with_progress
from rt.errors import Fault

if TYPE_CHECKING:
    from dsp.link.settings import Link
    from rt.measure.bench import Bench
    from rt.measure.ber.follower import BerListener
    from rt.measure.pullin.follower import Listener
    from rt.measure.pullin.plan import Plan
    from rt.measure.pullin.run import Results

Loopback = Annotated[
    bool, Option("--loopback", help="Measure through a card whose output is cabled to its input.")
]
Listen = Annotated[bool, Option("--listen", help="Wait for another computer's `costas tx --sweep`.")]

R = TypeVar("R")

LISTENING_RATE = 16_000
_LOOPBACK_PATIENCE = 8.0  # seconds: the opening silence, a card's slow start and two labels


@dataclass
class SweepCards(CardFlags):
    """The flags that take a pull-in sweep through a sound card."""

    loopback: Loopback = False
    listen: Listen = False
    level: o.Level = 0.5

    @property
    def sends(self) -> bool:
        """Whether this computer sends the sweep too. Naming a device is enough to ask for that."""
        return not self.listen and (self.loopback or self.names_a_card)


class Cabling(SweepCards):
    """`SweepCards` from single flags, in the order in which `signoff` lists them."""

    def __init__(self, *values: object) -> None:
        names = (
            "loopback",
            "listen",
            "device",
            "input_device",
            "output_device",
            "device_rate",
            "channel",
            "level",
        )
        vars(self).update(zip(names, values, strict=False))


def follow_live(listener: "Listener | BerListener", parts: Generator[R, None, None]) -> R | None:
    """Run the listener's `parts` under a status line. Ctrl-C keeps what has been measured."""
    line, results = StatusLine(), None

    def tell(notice: str) -> None:
        line.clear()
        say(notice)

    listener.tell, listener.show = tell, line.update
    try:
        for results in parts:  # noqa: B007 - only the last state matters
            pass
    except KeyboardInterrupt:
        if results:
            tell("Interrupted; keeping the finished points.")
    finally:
        line.clear()
        parts.close()
    return results


def run_sweep(
    plan: "Plan",
    bench_for: Callable[["Link"], "Bench"],
    recording: str | None,
    cabling: SweepCards,
    listening_rate: int | None = None,
    snr: float | None = None,
) -> "Results":
    """Measure, showing the progress. After Ctrl-C, return what has been measured.

    Args:
        plan: The sweep to simulate or send. One that is only heard announces its own.
        bench_for: Gives the loops to measure, once the signal is known.
        recording: A file to take the sweep from.
        cabling: The sound card to take it from, if there is no recording.
        listening_rate: The rate at which to look for a sweep that is only heard.
        snr: The noise in a simulated sweep, in dB.
    """
    import numpy as np

    from rt.devices.file import FileDevice
    from rt.engine.exchange import Exchange
    from rt.files.reader import AudioReader
    from rt.measure.pullin.follower import REPEAT_SECONDS, Listener
    from rt.measure.pullin.run import simulate
    from rt.measure.pullin.sweep import sweep_audio

    link, rate, channel = plan.link, listening_rate or LISTENING_RATE, cabling.channel
    if recording is not None:
        file = Exchange(FileDevice(AudioReader(recording)), rate, channel=channel)
        results = with_progress("Pull-in", Listener(file, rate, bench_for).follow())
    elif cabling.listen:
        card = Exchange(cabling.card(cabling.input_name), rate, channel=channel)
        listener = Listener(card, rate, bench_for, repeat_within=REPEAT_SECONDS, warm_up=link)
        results = follow_live(listener, listener.follow())
    elif cabling.sends:
        # The listener stops once it has every part, so the second sweep is played only after a dropout.
        audio = np.tile(sweep_audio(plan, cabling.level), 2)
        listening_card, playing_card = cabling.pair()
        cable = Exchange(listening_card, link.rate, audio, playing_card, channel)
        listener = Listener(cable, link.rate, bench_for, _LOOPBACK_PATIENCE, _LOOPBACK_PATIENCE, warm_up=link)
        results = with_progress("Pull-in", listener.follow())
    else:
        results = with_progress("Pull-in", simulate(plan, bench_for(link), snr))
    if results is None:
        raise Fault("stopped before any point was measured")
    return results
