"""The `tx` command: a transmitter on a sound card or a file."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from costaslab.cli import options as o
from costaslab.cli.flags import Without, given_flags, typed_words, without_effect
from costaslab.cli.groups.cable import CableFlags, StepFlags
from costaslab.cli.groups.inputs import CardFlags
from costaslab.cli.groups.link import LinkFlags
from costaslab.cli.groups.loops import OwnCode
from costaslab.cli.groups.message import MessageFlags
from costaslab.cli.groups.sweep import SweepFlags
from costaslab.cli.terminal import StatusLine, announce_compiling, say, show_json, warn
from dsp.core.limits import SettingError
from rt.errors import Fault

if TYPE_CHECKING:
    from dsp.channels.cable import Cable
    from dsp.link.settings import Link
    from rt.engine.sending import Sending
    from rt.rig.reloading import Reloader

_DEFAULT_FILE_SECONDS = 10.0
_LEAST_16_BIT_LEVEL = 0.01  # below this, rounding to 16 bits would be the main noise, so floats are written


def tx(
    context: Context,
    *,
    signal_flags: LinkFlags,
    sent: MessageFlags,
    code: Annotated[OwnCode, Without({"loop", "plain"})],
    seconds: o.Seconds = None,
    to: Annotated[
        str | None, Option(metavar="FILE", help="Write a file instead; - is standard output.")
    ] = None,
    cards: CardFlags,
    external_carrier: Annotated[
        bool, Option("--external-carrier", help="BPSK: multiply the sound input by ±1.")
    ] = False,
    calibrate: Annotated[
        bool, Option("--calibrate", help="Send the reference tone for setting levels.")
    ] = False,
    sweep: Annotated[
        bool, Option("--sweep", help="Send the stepped sweep for `costas pullin --listen`.")
    ] = False,
    swept: SweepFlags,
    ber: Annotated[bool, Option("--ber", help="Send the noisy sweep for `costas ber --listen`.")] = False,
    ebn0: o.Ebn0s = None,
    bits: Annotated[int, Option(metavar="N", help="Bits at each point of --ber.")] = 10_000,
    path: Annotated[CableFlags, Without({"room", "fading"})],
    steps: StepFlags,
    gui: o.Gui = None,
    as_json: o.Json = False,
) -> None:
    """Send a signal to a sound card or a file."""
    from costaslab.cli import sent_warnings
    from costaslab.cli.running import use_window
    from costaslab.course.modem.sender import OwnTransmitter
    from dsp.channels.cable import Cable, Channel
    from dsp.core.arrays import power
    from dsp.link.transmitter import Transmitter
    from rt.devices.base import Device
    from rt.devices.file import FileDevice
    from rt.engine.sending import Playback, Sending
    from rt.engine.stream import dropout_warning
    from rt.files.paths import check_extension, check_outputs
    from rt.files.writer import AUDIO_EXTENSIONS, open_writer
    from rt.measure.ber.curve import usual_ebn0s
    from rt.measure.ber.sweep import BerPlan, ber_sweep_audio
    from rt.measure.card import reference_tone
    from rt.measure.pullin.sweep import sweep_audio
    from rt.rig.reloading import Reloader

    announce_compiling()
    link, seconds = signal_flags.link(), o.check_seconds(seconds)
    listens = external_carrier or sent.message == "input"
    ready_made = {"--calibrate": calibrate, "--sweep": sweep, "--ber": ber}
    o.at_most_one({**sent.contents, **ready_made})
    o.at_most_one({**steps.sizes, "--external-carrier": external_carrier, **ready_made})
    for course in ({"--own": code.own}, {"--exercise": sent.exercise}):
        o.at_most_one({**course, "--external-carrier": external_carrier, **ready_made})
    o.at_most_one({"--ber": ber, "--snr": path.snr})
    o.at_most_one({"--to": to, "--output-device": cards.output_device})
    if not listens:
        o.at_most_one({"--to": to, "--device": cards.device})
        o.at_most_one({"--to": to, "--device-rate": cards.device_rate})
        o.at_most_one({"--to": to, "--latency": cards.latency})
    o.at_most_one({"--to -": to == "-", "--json": as_json})
    # An external carrier is multiplied by ±1, which takes real symbols and rectangular pulses.
    if external_carrier and not (link.mode.has_symbols and link.pulse.shape == "rect"):
        raise SettingError("--external-carrier is for mode bpsk: leave one of them out")
    check_outputs({"--to": to}, sent.file, sent.message, *code.paths)
    check_extension("--to", to, AUDIO_EXTENSIONS)
    carrier_step, cable = steps.step(link), path.cable(link)
    if (
        "--level" not in given_flags(context)
        and (lower := _with_headroom(sent.level, cable, link)) < sent.level
    ):
        sent.level = lower
        if not as_json:
            say(f"Sending at --level {lower:g}, which leaves room for the impairments.")
    unused = steps.unused() | ({} if ber else dict.fromkeys(("--ebn0", "--bits"), "without --ber"))
    code.load(link)
    sent.use(code.modem, steps.sizes)
    own_parts = code.modem.parts if code.modem else {}
    if not (code.modem and (sent.text is not None or "sender" in own_parts or "packets" in own_parts)):
        unused["--own"] = "in tx without a class Sender, a class Packets or --text"

    # What to send.
    signal: Transmitter | Playback = sent.transmitter(link)
    one_pass = sent.transmitter(link, repeat=1).length if sent.data is not None and sent.repeat == 0 else None
    name, recording = None, None
    if calibrate:
        name, signal = "the reference tone", Playback(reference_tone(link.rate, sent.level), repeat=0)
    elif sweep:
        name, signal = "a sweep", Playback(sweep_audio(swept.plan(link, path.seed), sent.level), sent.repeat)
        one_pass = len(signal.audio)
    elif ber:
        link.mode.require("pattern", "--ber")
        plan = BerPlan.counting(link, ebn0 or usual_ebn0s(link), bits)
        name, signal = "a BER sweep", Playback(ber_sweep_audio(plan, sent.level, path.seed), sent.repeat)
        one_pass = len(signal.audio)
    elif sent.message == "input":
        link.mode.require("audio", "--message")
    elif recording := sent.audio(link):
        one_pass = len(recording.audio)
    window = isinstance(signal, Transmitter) and use_window(gui, by_default=False)
    if isinstance(signal, Transmitter):
        signal.scheduled_step, signal_power = carrier_step, signal.power
    else:
        signal_power = power(signal.audio[signal.audio != 0])  # a sweep's silences do not count
    impairments = Channel(link.rate, cable, signal_power, path.seed) if window or cable != Cable() else None

    # Where it goes, and where an external message or carrier comes from.
    input_card, output = cards.pair()
    endless_file = False
    if to is not None:
        floats, paced = sent.level < _LEAST_16_BIT_LEVEL, listens or window
        output = FileDevice(output=lambda rate: open_writer(to, rate, floats=floats), paced=paced)
        endless_file = not (seconds or (recording or signal).length or paced or to == "-")
    audio: Playback | Device | None = recording
    if listens:
        audio = input_card
    seconds = _DEFAULT_FILE_SECONDS if endless_file else seconds
    sending = Sending(signal, output, link.rate, audio, cards.channel, seconds, impairments)
    if endless_file:
        say(f"Writing {_DEFAULT_FILE_SECONDS:g} s; --seconds gives another length.")

    def band_warnings() -> list[str]:
        """Of the transmitter as it is now: the window can change it. An input's band is not known."""
        if isinstance(now := sending.signal, Playback) or (listens and now is signal):
            return []
        return sent_warnings.band_warnings(
            now.link, now.carrier, output.rate, recording if now is signal else None
        )

    first_warnings = without_effect(context, unused) + band_warnings()
    if not as_json:
        warn(first_warnings)

    def in_window(tick: Callable[[], bool]) -> None:
        from gui.app import run_transmitter
        from rt.rig.sender import Sender

        run_transmitter(
            Sender(sending, impairments, sent.repeating, sent.text or ""), tick, typed_words(context)
        )

    reloader = Reloader(None, code.modem) if code.modem and isinstance(signal, OwnTransmitter) else None
    line, fault = StatusLine(not as_json and to != "-"), None
    try:
        _send(sending, name, in_window if window else None, line, reloader)
    except Fault as error:
        if not (as_json and sending.seconds):
            raise
        fault = error  # what was sent until then is still reported

    warnings = [warning for warning in band_warnings() if warning not in first_warnings]
    warnings += [str(fault)] if fault else []
    warnings += sending.warnings()
    if carrier_step and signal.sent <= carrier_step.sample:
        warnings.append(
            f"the signal ended before its step at {steps.step_at:g} s: lower --step-at, or send more"
        )
    if sending.dropouts:
        warnings.append(dropout_warning(sending.dropouts))
    message = recording or signal
    warnings += sent_warnings.cut_warnings(message.sent, message.length, one_pass, link.rate)
    if as_json:
        last_mode, last_carrier = sending.modes_sent[-1] if sending.modes_sent else (None, None)
        if external_carrier and sending.signal is signal:
            last_carrier = None
        summary = {"seconds": sending.seconds, "mode": last_mode, "carrier_hz": last_carrier}
        show_json(summary | {"dropouts": sending.dropouts, "warnings": first_warnings + warnings})
    else:
        say(f"Sent {sending.seconds:.2f} s of {name or _describe(sending.modes_sent, external_carrier)}.")
        warn(warnings)
    if fault:
        raise fault


def _with_headroom(level: float, cable: "Cable", link: "Link") -> float:
    """Return `level`, or a lower one if the cable's noise and echo would take it past full scale."""
    from dsp.channels.cable import Channel
    from dsp.link.transmitter import Transmitter
    from rt.engine.impaired import largest_peak

    # A gain above 0 dB is left out, since whoever asks for it may want the clipping.
    channel = Channel(link.rate, replace(cable, gain=min(cable.gain, 0)), Transmitter(link, level).power)
    peak = largest_peak(channel, level)
    return level if peak <= 1 else float(f"{0.95 * level / peak:.2g}")


def _describe(modes: list[tuple[str, float]], external_carrier: bool) -> str:
    parts = [f"{mode} on {carrier:g} Hz" for mode, carrier in modes]
    if external_carrier:
        parts[0] = f"{modes[0][0]} on the external carrier"
    return ", then ".join(parts)


def _send(
    sending: "Sending",
    name: str | None,
    window: Callable[[Callable[[], bool]], None] | None,
    line: StatusLine,
    reloader: "Reloader | None",
) -> None:
    """Run `sending` to its end or until it is stopped, in the window or with progress on `line`."""
    from costaslab.cli.stopping import stop_signals
    from dsp.link.modes import MODES
    from rt.engine.stream import favour_the_callback
    from rt.engine.warm_up import warm_up

    def tick() -> bool:
        if reloader:
            line.say(*reloader.poll())
        done, total = sending.seconds, sending.duration
        progress = f"of {total:.1f} s ({min(done / total, 1):.0%})" if total else "s (Ctrl-C stops)"
        line.update(f"sending {name or sending.modes_sent[-1][0]}: {done:.1f} {progress}")
        return sending.running() and not stop.is_set()

    try:
        # Ctrl-C still interrupts here, before anything is written. The window offers every mode.
        sending.warm_up()
        if window:
            warm_up(*MODES, full=False)
    except BaseException:
        sending.close()
        raise
    with stop_signals() as stop:
        try:
            if window:
                window(tick)
            else:
                if sending.stream.device.paced:
                    favour_the_callback()
                sending.start()
                while tick():
                    sending.stream.device.finished.wait(0.05)
        finally:
            line.clear()
            sending.close()
