"""The `demo` command: a sender and a receiver, joined by a simulated cable."""

import contextlib
import math
from collections.abc import Callable
from typing import Annotated

from typer import Context, Option

from costaslab.cli import options as o
from costaslab.cli.flags import Without, given_flags, typed_words, without_effect
from costaslab.cli.groups.cable import CableFlags, StepFlags
from costaslab.cli.groups.inputs import CardFlags
from costaslab.cli.groups.link import LinkFlags
from costaslab.cli.groups.loops import LoopFlags, OwnCode, unused_by_receiver
from costaslab.cli.groups.message import MessageFlags
from costaslab.cli.groups.outputs import OutputFlags
from costaslab.cli.terminal import announce_compiling, say

_LOOPBACK_TAIL_SECONDS = 3  # a sound system may take two seconds to wake, and then holds some more


def demo(
    context: Context,
    *,
    signal: LinkFlags,
    sent: Annotated[MessageFlags, Without({"exercise", "callsign", "destination", "scramble"})],
    path: CableFlags,
    steps: StepFlags,
    loop: LoopFlags,
    code: OwnCode,
    seconds: o.Seconds = None,
    paced: Annotated[bool, Option("--paced/--fast", help="In real time, or as fast as possible.")] = True,
    outputs: Annotated[OutputFlags, Without({"bits_to", "kiss", "kiss_port", "kiss_host"})],
    loopback: Annotated[
        bool,
        Option(
            "--loopback", help="Go from this computer's loudspeaker to its own microphone, or by a cable."
        ),
    ] = False,
    cards: CardFlags,
    gui: o.Gui = None,
    as_json: o.Json = False,
) -> None:
    """Run both stations in one window: over a simulated cable, or with --loopback through the sound card."""
    from costaslab.cli.loopback import link_for_the_desk
    from costaslab.cli.reporter import Reporter
    from costaslab.cli.running import receive, use_window
    from costaslab.cli.sent_warnings import band_warnings
    from dsp.channels.cable import Channel
    from rt.devices.base import Device
    from rt.devices.cable import SimulatedCable
    from rt.engine.sending import Sending
    from rt.files.paths import check_outputs
    from rt.measure.step_response import StepMeter, seconds_needed
    from rt.rig.reloading import Reloader
    from rt.rig.station import ReceivingStation

    announce_compiling()
    link, seconds = signal.link(), o.check_seconds(seconds)
    cable, carrier_step = path.cable(link), steps.step(link)
    outputs.check(link.mode)
    inputs = (sent.file, sent.message, path.room, *code.paths)
    check_outputs({"--json": "-" if as_json else None, **outputs.paths}, *inputs)
    loopback = loopback or cards.names_a_card
    o.at_most_one({"--loopback": loopback, "--fast": not paced})
    code.load(link)
    sent.use(code.modem, steps.sizes)

    def microphone_and_loudspeaker() -> tuple[Device, Device]:
        return cards.card(cards.input_name), cards.card(cards.output_name, one_loudspeaker=True)

    if loopback:
        may_move = signal.carrier is None and code.can_change_carrier()
        link, found_level = link_for_the_desk(
            link, microphone_and_loudspeaker, cards.channel, may_move, signal.baud is None
        )
        if "--level" not in given_flags(context):
            sent.level = found_level
        # A wider loop would follow the echoes.
        if loop.bandwidth is None and (loop.bare or code.loop) and not code.modem:
            loop.bandwidth = link.baud / 5 if link.mode.has_symbols else 50
        symbols = f" at {link.baud:g} baud" if link.mode.has_symbols else ""
        say(f"Sending on {link.carrier:g} Hz{symbols}, at a level of {sent.level:g}.")
    transmitter = sent.transmitter(link)
    if loopback:
        settings = loop.settings(levelled=loop.amplitude is None)
    else:  # the demo knows what arrives, so a bare loop has the bandwidth asked for
        settings = loop.settings(min(max(transmitter.amplitude * 10 ** (path.gain / 20), 1e-7), 1e3))
    window = use_window(gui, by_default=paced and not as_json)
    in_real_time = paced or window or outputs.monitor is not None
    (settings,) = code.put_into([settings], link, loop.amplitude is not None, in_real_time)

    unused = unused_by_receiver(link, settings) | steps.unused()
    if link.mode.has_symbols or sent.message is not None:
        unused["--tone"] = "unless the AM test tone is sent"
    if all(content is None for content in sent.contents.values()):
        unused["--repeat"] = "without --text, --file or --message"
    if path.snr is None and path.room is None and path.fading is None and not window:
        unused["--seed"] = "without --snr, --room or --fading"
    if not loopback:
        unused["--channel"] = "without --loopback"
    if outputs.monitor is None and not (window or loopback):
        unused["--device-rate"] = unused["--latency"] = "without --monitor"
    elif not paced:
        unused["--paced"] = "with the window or --monitor, which run in real time"

    impairments, audio = Channel(link.rate, cable, transmitter.power, path.seed), sent.audio(link)
    if loopback:
        device, loudspeaker = microphone_and_loudspeaker()
        sending = Sending(transmitter, loudspeaker, link.rate, audio, impairments=impairments)
        if seconds is None and sending.duration and not window:
            seconds = sending.duration + _LOOPBACK_TAIL_SECONDS
    else:
        wire = SimulatedCable(link.rate, impairments, in_real_time)
        device, sending = wire.listener, Sending(transmitter, wire.sender, link.rate, audio)
    speaker = None if outputs.monitor is None else cards.card(outputs.monitor)
    notes = without_effect(context, unused) + band_warnings(link, link.carrier, link.rate, audio)
    reporter = Reporter(as_json, stdout_taken="-" in outputs.paths.values(), save=outputs.save, notes=notes)
    sinks = [*outputs.sinks(), *reporter.sinks]
    if carrier_step:
        transmitter.scheduled_step = carrier_step
        sinks.append(StepMeter() if loopback else StepMeter(expected_at=steps.step_at))
        if seconds is None and not window and transmitter.length is None:
            # At a lower level than its gains are made for, a loop is slower than its design.
            seconds = math.ceil(steps.step_at + cable.delay + 1 + 2 * seconds_needed(settings.design(link)))

    def in_window(tick: Callable[[], bool], reloader: Reloader | None) -> None:
        from gui.app import run_receiver
        from rt.rig.rig import Rig
        from rt.rig.sender import Sender

        stays = seconds is None and not as_json
        rig = Rig(station, Sender(sending, impairments, sent.repeating), reloader)
        run_receiver(rig, tick, stays, typed_words(context), cards.card)

    with contextlib.closing(sending):
        station = ReceivingStation(
            link, settings, device, sinks, channel=cards.channel, seconds=seconds, monitor=speaker
        )
        receive(station, reporter, sending, in_window if window else None)
