"""Follows a sweep in a recording or on a sound card, and runs a pull-in sweep for `pullin` or `signoff`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from costaslab.cli import options as o
from costaslab.cli.groups.inputs import CardFlags
from costaslab.cli.terminal import StatusLine, last_of, with_progress
from dsp.core.limits import MAX_RATE, whole
from rt.errors import Fault

if TYPE_CHECKING:
    from dsp.link.settings import Link
    from rt.measure.bench import Bench
    from rt.measure.pullin.plan import PullInPlan
    from rt.measure.pullin.run import PullInResults
    from rt.measure.sweep.follower import Measurement, SweepResults

R = TypeVar("R", bound="SweepResults")

_LISTENING_RATE = 16_000
_LOOPBACK_PATIENCE = 8.0  # seconds: the opening silence, a card's slow start and two labels


@dataclass
class SweepCards(CardFlags):
    """The flags that take a pull-in sweep through a sound card."""

    loopback: Annotated[
        bool, Option("--loopback", help="Measure through a card whose output is cabled to its input.")
    ] = False
    listen: Annotated[bool, Option("--listen", help="Wait for another computer's `costas tx --sweep`.")] = (
        False
    )
    level: o.Level = 0.5

    @property
    def sends(self) -> bool:
        """Whether this computer sends the sweep too. Naming a device is enough to ask for that."""
        return not self.listen and (self.loopback or self.names_a_card)


def hear_sweep(
    title: str, measurement: "Measurement[Any, R]", recording: str | None, cards: CardFlags, rate: int | None
) -> R | None:
    """Measure another computer's sweep, from a recording or else from a sound card.

    `rate` is the one at which to listen. Ctrl-C keeps what has been measured.
    """
    from rt.devices.file import FileDevice
    from rt.engine.exchange import Exchange
    from rt.files.reader import AudioReader
    from rt.measure.sweep.follower import REPEAT_SECONDS, Follower

    rate = whole("rate", _LISTENING_RATE if rate is None else rate, 8000, MAX_RATE)
    if recording is not None:
        file = Exchange(FileDevice(AudioReader(recording)), rate, channel=cards.channel)
        return with_progress(title, Follower(measurement, file, rate).follow())
    line = StatusLine()
    card = Exchange(cards.card(cards.input_name), rate, channel=cards.channel)
    follower = Follower(
        measurement, card, rate, repeat_within=REPEAT_SECONDS, tell=line.say, show=line.update
    )
    try:
        return last_of(follower.follow())
    finally:
        line.clear()


def run_sweep(
    plan: "PullInPlan",
    bench_for: Callable[["Link"], "Bench"],
    recording: str | None,
    cabling: SweepCards,
    listening_rate: int | None = None,
    snr: float | None = None,
) -> "PullInResults":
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

    from rt.engine.exchange import Exchange
    from rt.measure.pullin.heard import HeardPullIn
    from rt.measure.pullin.run import simulate
    from rt.measure.pullin.sweep import sweep_audio
    from rt.measure.sweep.follower import Follower

    link, measurement = plan.link, HeardPullIn(bench_for, expected=plan.link)
    if recording is not None or cabling.listen:
        results = hear_sweep("Pull-in", measurement, recording, cabling, listening_rate)
    elif cabling.sends:
        # The follower stops once it has every part, so the second sweep is played only after a dropout.
        audio = np.tile(sweep_audio(plan, cabling.level), 2)
        listening_card, playing_card = cabling.pair()
        cable = Exchange(listening_card, link.rate, audio, playing_card, cabling.channel)
        follower = Follower(measurement, cable, link.rate, _LOOPBACK_PATIENCE, _LOOPBACK_PATIENCE)
        results = with_progress("Pull-in", follower.follow())
    else:
        results = with_progress("Pull-in", simulate(plan, bench_for(link), snr, in_parallel=True))
    if results is None:
        raise Fault("stopped before any point was measured")
    return results
