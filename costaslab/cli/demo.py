"""The `demo` command: a sender and a receiver, joined by a simulated cable."""

import contextlib
import math
import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from costaslab.cli import bench
from costaslab.cli import options as o
from costaslab.cli.flags import given_flags, typed_words, unused_by_receiver, without_effect
from costaslab.cli.own_loop import Loop, Plain, with_loop
from costaslab.cli.rx import check_save
from costaslab.cli.terminal import announce_compiling, say

if TYPE_CHECKING:
    from dsp.channels.room import Room


_LOOPBACK_TAIL_SECONDS = 3  # a sound system may take two seconds to wake, and then holds some more


def _room_of(text: str | None, seed: int) -> "Room | None":
    """Return the room that --room describes. A number that names no file is taken for its figures."""
    from dsp.channels.room import Room
    from rt.files.rooms import load_room

    if text is None:
        return None
    if os.path.exists(text) or not re.fullmatch(r"\s*[-+−]?[\d.]+\s*([,;@ ].*)?", text):
        return load_room(text)
    return Room.synthetic(*o.pair("--room", text.replace("−", "-"), ",", "0.6,-5"), seed)


def _fading_of(text: str | None) -> tuple[float, float] | None:
    """Return the delay in seconds and the spread in Hz that --fading gives."""
    from dsp.channels.ionosphere import MAX_DELAY_SECONDS, MAX_SPREAD_HZ
    from dsp.core.limits import number, positive

    if text is None:
        return None
    milliseconds, spread = o.pair("--fading", text, ",", "1,0.5")
    number("--fading's delay (in ms)", milliseconds, 0, 1000 * MAX_DELAY_SECONDS)
    return milliseconds / 1000, positive("--fading's spread (in Hz)", spread, MAX_SPREAD_HZ)


def demo(
    context: Context,
    mode: o.Mode = "bpsk",
    rate: o.Rate = None,
    carrier: o.Carrier = None,
    baud: o.Baud = None,
    tone: o.Tone = 200,
    rolloff: o.Rolloff = None,
    level: o.Level = 0.5,
    message: o.Message = None,
    text: o.Text = None,
    file: o.File = None,
    repeat: o.Repeat = 1,
    snr: o.Snr = None,
    offset: o.Offset = 0,
    ppm: o.Ppm = 0,
    gain: bench.Gain = 0,
    echo: o.Echo = None,
    delay: bench.Delay = 0,
    band: bench.Band = None,
    room: Annotated[
        str | None,
        Option(
            metavar="FILE|S,DB",
            help="A simulated room: an impulse response, or a reverberation time and a "
            "direct-to-reverberant ratio, like 0.6,-5.",
        ),
    ] = None,
    phase_step: bench.PhaseStep = None,
    frequency_step: bench.FrequencyStep = None,
    step_at: bench.StepAt = 3,
    fading: Annotated[
        str | None,
        Option(
            metavar="MS,HZ",
            help="Simulated short-wave fading: the second path's delay and the Doppler spread, like 1,0.5.",
        ),
    ] = None,
    seed: o.Seed = 0,
    bandwidth: o.Bandwidth = None,
    damping: o.Damping = 0.707,
    bare: o.Bare = False,
    loop: Loop = None,
    plain: Plain = False,
    amplitude: o.Amplitude = None,
    hilbert: o.Hilbert = "remez",
    equalizer: o.Equalizer = True,
    agc: o.Agc = True,
    acquisition: o.Acquisition = True,
    narrowing: o.Narrowing = True,
    band_filter: o.BandFilter = True,
    open_loop: o.OpenLoop = False,
    seconds: o.Seconds = None,
    paced: Annotated[bool, Option("--paced/--fast", help="In real time, or as fast as possible.")] = True,
    out: o.Out = None,
    record: o.Record = None,
    trace: o.Trace = None,
    monitor: o.Monitor = None,
    loopback: Annotated[
        bool,
        Option(
            "--loopback", help="Go from this computer's loudspeaker to its own microphone, or by a cable."
        ),
    ] = False,
    device: o.Device = None,
    input_device: o.InputDevice = None,
    output_device: o.OutputDevice = None,
    channel: o.Channel = None,
    device_rate: o.DeviceRate = None,
    save: o.Save = None,
    gui: o.Gui = None,
    as_json: o.Json = False,
) -> None:
    """Run both stations in one window: over a simulated cable, or with --loopback through the sound card."""
    from costaslab.cli import signals
    from costaslab.cli.loopback import link_for_the_desk
    from costaslab.cli.reporter import Reporter
    from costaslab.cli.running import receive, use_window
    from dsp.channels.cable import Channel
    from dsp.link.settings import Link, LoopSettings
    from rt.devices.base import Device
    from rt.devices.cable import SimulatedCable
    from rt.devices.portaudio import PortAudioDevice
    from rt.engine.sending import Sending
    from rt.files.paths import check_outputs
    from rt.measure.step_response import StepMeter, seconds_needed
    from rt.rig.reloading import Reloader
    from rt.rig.station import ReceivingStation
    from rt.sinks.outputs import Destinations
    from rt.student.loop import StudentLoop

    announce_compiling()
    link, seconds = Link.of(mode, rate, carrier, baud, tone, rolloff), o.check_seconds(seconds)
    cable = bench.cable_of(
        link,
        snr=snr,
        gain=gain,
        offset=offset,
        ppm=ppm,
        delay=delay,
        echo=echo,
        band=band,
        room=_room_of(room, seed),
        fading=_fading_of(fading),
    )
    carrier_step = bench.step_of(link, phase_step, frequency_step, step_at)
    o.at_most_one({"--text": text, "--file": file, "--message": message})
    save = check_save(save, link.mode)
    paths = {"--out": out, "--record": record, "--trace": trace, "--save": save}
    check_outputs({"--json": "-" if as_json else None, **paths}, file, message, loop, room)
    loopback = loopback or bool(device or input_device or output_device)
    o.at_most_one({"--loopback": loopback, "--fast": not paced})

    def cards() -> tuple[PortAudioDevice, PortAudioDevice]:
        return (
            PortAudioDevice(input_device or device, device_rate),
            PortAudioDevice(output_device or device, device_rate, one_loudspeaker=True),
        )

    levelled = loopback and amplitude is None
    if loopback:
        may_move = carrier is None and (loop is None or "carrier" in StudentLoop(loop).asks_for)
        link, found_level = link_for_the_desk(link, cards, channel, may_move, baud is None)
        level = level if "--level" in given_flags(context) else found_level
        amplitude = amplitude or 1.0
        if bandwidth is None and (bare or loop):  # a wider loop would follow the echoes
            bandwidth = link.baud / 5 if link.mode.has_symbols else 50
        symbols = f" at {link.baud:g} baud" if link.mode.has_symbols else ""
        say(f"Sending on {link.carrier:g} Hz{symbols}, at a level of {level:g}.")
    transmitter = signals.make_transmitter(link, level, text, file, repeat)
    if amplitude is None:  # the demo knows what arrives, so a bare loop has the bandwidth asked for
        amplitude = min(max(transmitter.amplitude * 10 ** (gain / 20), 1e-7), 1e3)
    settings = LoopSettings(
        bandwidth,
        damping,
        bare,
        amplitude,
        hilbert,
        agc=agc,
        acquire=acquisition,
        narrowing=narrowing,
        band_filter=band_filter,
        equalizer=equalizer,
        open_loop=open_loop,
        levelled=levelled,
    )
    window = use_window(gui, by_default=paced and not as_json)
    in_real_time = paced or window or monitor is not None
    (settings,) = with_loop([settings], link, loop, plain, in_real_time)

    unused = unused_by_receiver(link, settings)
    if link.mode.has_symbols or message is not None:
        unused["--tone"] = "unless the AM test tone is sent"
    if text is None and file is None and message is None:
        unused["--repeat"] = "without --text, --file or --message"
    if snr is None and room is None and fading is None and not window:
        unused["--seed"] = "without --snr, --room or --fading"
    if not carrier_step:
        unused["--step-at"] = "without --phase-step or --frequency-step"
    if not loopback:
        unused["--channel"] = "without --loopback"
    if monitor is None and not (window or loopback):
        unused["--device-rate"] = "without --monitor"
    elif not paced:
        unused["--paced"] = "with the window or --monitor, which run in real time"

    impairments = Channel(link.rate, cable, transmitter.power, seed)
    audio = None if message is None else signals.am_message(link, message, repeat)
    listener: Device
    if loopback:
        listener, loudspeaker = cards()
        sending = Sending(transmitter, loudspeaker, link.rate, audio, impairments=impairments)
        if seconds is None and sending.duration and not window:
            seconds = sending.duration + _LOOPBACK_TAIL_SECONDS
    else:
        wire = SimulatedCable(link.rate, impairments, in_real_time)
        listener, sending = wire.listener, Sending(transmitter, wire.sender, link.rate, audio)
    speaker = None if monitor is None else PortAudioDevice(monitor, device_rate)
    notes = without_effect(context, unused) + signals.band_warnings(link, link.carrier, link.rate, audio)
    reporter = Reporter(as_json, stdout_taken="-" in paths.values(), save=save, notes=notes)
    sinks = [*Destinations(out, record, trace), *reporter.sinks]
    if carrier_step:
        transmitter.scheduled_step = carrier_step
        sinks.append(StepMeter() if loopback else StepMeter(expected_at=step_at))
        if seconds is None and not window and transmitter.length is None:
            # At a lower level than its gains are made for, a loop is slower than its design.
            seconds = math.ceil(step_at + cable.delay + 1 + 2 * seconds_needed(settings.design(link)))

    def in_window(tick: Callable[[], bool], reloader: Reloader | None) -> None:
        from gui.app import run_receiver
        from rt.rig.rig import Sender

        stays = seconds is None and not as_json
        run_receiver(
            listening, tick, stays, Sender(sending, impairments), device_rate, reloader, typed_words(context)
        )

    with contextlib.closing(sending):
        listening = ReceivingStation(
            link, settings, listener, sinks, channel=channel, seconds=seconds, monitor=speaker
        )
        receive(listening, reporter, sending, in_window if window else None)
