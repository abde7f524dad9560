"""costas tx"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from costaslab.cli import bench
from costaslab.cli import options as o
from costaslab.cli.flags import given_flags, typed_words, without_effect
from costaslab.cli.terminal import StatusLine, announce_compiling, say, show_json, warn
from rt.errors import Fault

if TYPE_CHECKING:
    from rt.engine.sending import Sending

_DEFAULT_FILE_SECONDS = 10.0
_LEAST_16_BIT_LEVEL = 0.01  # below this, rounding to 16 bits would be the main noise, so floats are written


def tx(
    context: Context,
    mode: o.Mode = "bpsk",
    rate: o.Rate = None,
    carrier: o.Carrier = None,
    baud: o.Baud = None,
    tone: o.Tone = 200,
    rolloff: o.Rolloff = None,
    level: o.Level = 0.5,
    seconds: o.Seconds = None,
    to: Annotated[
        str | None, Option(metavar="FILE", help="Write a file instead; - is standard output.")
    ] = None,
    device: o.Device = None,
    input_device: o.InputDevice = None,
    output_device: o.OutputDevice = None,
    device_rate: o.DeviceRate = None,
    channel: o.Channel = None,
    message: o.Message = None,
    external_carrier: Annotated[
        bool, Option("--external-carrier", help="BPSK: multiply the sound input by ±1.")
    ] = False,
    text: o.Text = None,
    file: o.File = None,
    repeat: o.Repeat = 1,
    callsign: Annotated[str, Option(metavar="CALL", help="ax25: the sender.")] = "N0CALL",
    destination: Annotated[str, Option(metavar="CALL", help="ax25: the addressee.")] = "CQ",
    scramble: Annotated[bool, Option(help="ax25: use the G3RUH scrambler.")] = True,
    calibrate: Annotated[
        bool, Option("--calibrate", help="Send the reference tone for setting levels.")
    ] = False,
    sweep: Annotated[
        bool, Option("--sweep", help="Send the stepped sweep for `costas pullin --listen`.")
    ] = False,
    step: o.Step = 50,
    low: o.Low = None,
    high: o.High = None,
    dwell: o.Dwell = 1,
    ramp: o.Ramp = None,
    ber: Annotated[bool, Option("--ber", help="Send the noisy sweep for `costas ber --listen`.")] = False,
    ebn0: bench.Ebn0s = None,
    bits: Annotated[int, Option(metavar="N", help="Bits at each point of --ber.")] = 10_000,
    snr: o.Snr = None,
    offset: o.Offset = 0,
    ppm: o.Ppm = 0,
    gain: bench.Gain = 0,
    echo: o.Echo = None,
    delay: bench.Delay = 0,
    band: bench.Band = None,
    phase_step: bench.PhaseStep = None,
    frequency_step: bench.FrequencyStep = None,
    step_at: bench.StepAt = 3,
    seed: o.Seed = 0,
    gui: o.Gui = None,
    as_json: o.Json = False,
) -> None:
    """Send a signal to a sound card or a file."""
    from costaslab.cli import signals
    from costaslab.cli.running import use_window
    from dsp.channels.cable import Cable, Channel
    from dsp.core.arrays import power
    from dsp.link.settings import Link
    from dsp.link.transmitter import Transmitter
    from rt.devices.base import Device
    from rt.devices.file import FileDevice
    from rt.devices.portaudio import PortAudioDevice
    from rt.engine.sending import Playback, Sending
    from rt.files.paths import check_extension, check_outputs
    from rt.files.writer import AUDIO_EXTENSIONS, open_writer
    from rt.measure.ber.curve import usual_ebn0s
    from rt.measure.ber.sweep import BerPlan, ber_sweep_audio
    from rt.measure.card import reference_tone
    from rt.measure.pullin.plan import Plan
    from rt.measure.pullin.sweep import sweep_audio

    announce_compiling()
    link, seconds = Link.of(mode, rate, carrier, baud, tone, rolloff), o.check_seconds(seconds)
    listens = external_carrier or message == "input"
    ready_made = {"--calibrate": calibrate, "--sweep": sweep, "--ber": ber}
    o.at_most_one({"--text": text, "--file": file, "--message": message, **ready_made})
    o.at_most_one({"--external-carrier": external_carrier, **ready_made})
    o.at_most_one({"--to": to, "--output-device": output_device})
    if not listens:
        o.at_most_one({"--to": to, "--device": device})
        o.at_most_one({"--to": to, "--device-rate": device_rate})
    o.at_most_one({"--to -": to == "-", "--json": as_json})
    if external_carrier:
        signals.require_square_wave(link)
    check_outputs({"--to": to}, file, message)
    check_extension("--to", to, AUDIO_EXTENSIONS)
    o.at_most_one({"--ber": ber, "--snr": snr})
    steps = {"--phase-step": phase_step, "--frequency-step": frequency_step}
    o.at_most_one({**steps, "--external-carrier": external_carrier, **ready_made})
    carrier_step = bench.step_of(link, phase_step, frequency_step, step_at)
    cable = bench.cable_of(
        link, snr=snr, gain=gain, offset=offset, ppm=ppm, delay=delay, echo=echo, band=band
    )
    if (
        "--level" not in given_flags(context)
        and (lower := bench.level_with_headroom(cable, link, level)) < level
    ):
        level = lower
        if not as_json:
            say(f"Sending at --level {level:g}, which leaves room for the impairments.")
    unused = {} if ber else dict.fromkeys(("--ebn0", "--bits"), "without --ber")
    unused |= {} if carrier_step else {"--step-at": "without --phase-step or --frequency-step"}

    # What to send.
    data = signals.read_message(text, file)

    def transmitter(times: int) -> Transmitter:
        callsigns = (callsign, destination)
        return signals.transmitter_of(link, level, data, file is not None, times, callsigns, scramble)

    signal: Transmitter | Playback = transmitter(repeat)
    one_pass = transmitter(1).length if data is not None and repeat == 0 else None
    name, recording = None, None
    if calibrate:
        name, signal = "the reference tone", Playback(reference_tone(link.rate, level), repeat=0)
    elif sweep:
        plan = Plan.spanning(
            link, step, low, high, seconds=dwell, seed=seed, ramp=200 if ramp is None else ramp
        )
        name, signal = "a sweep", Playback(sweep_audio(plan, level), repeat)
        one_pass = len(signal.audio)
    elif ber:
        link.mode.require("pattern", "--ber")
        ber_plan = BerPlan.counting(link, ebn0 or usual_ebn0s(link), bits)
        name, signal = "a BER sweep", Playback(ber_sweep_audio(ber_plan, level, seed), repeat)
        one_pass = len(signal.audio)
    elif message == "input":
        link.mode.require("audio", "--message")
    elif message is not None:
        recording = signals.am_message(link, message, repeat)
        one_pass = len(recording.audio)
    window = isinstance(signal, Transmitter) and use_window(gui, by_default=False)
    if isinstance(signal, Transmitter):
        signal.scheduled_step, signal_power = carrier_step, signal.power
    else:
        signal_power = power(signal.audio[signal.audio != 0])  # a sweep's silences do not count
    impairments = Channel(link.rate, cable, signal_power, seed) if window or cable != Cable() else None

    # Where it goes, and where an external message or carrier comes from.
    output: Device = PortAudioDevice(output_device or device, device_rate)
    endless_file = False
    if to is not None:
        floats, paced = level < _LEAST_16_BIT_LEVEL, listens or window
        output = FileDevice(output=lambda rate: open_writer(to, rate, floats=floats), paced=paced)
        endless_file = not (seconds or (recording or signal).length or paced or to == "-")
    audio: Playback | Device | None = recording
    if listens:
        duplex = to is None and (input_device or device) == (output_device or device)
        audio = output if duplex else PortAudioDevice(input_device or device, device_rate)
    sending = Sending(
        signal,
        output,
        link.rate,
        audio,
        channel,
        _DEFAULT_FILE_SECONDS if endless_file else seconds,
        impairments,
    )
    if endless_file:
        say(f"Writing {_DEFAULT_FILE_SECONDS:g} s; --seconds gives another length.")

    def band_warnings() -> list[str]:
        """Of the transmitter as it is now: the window can change it. An input's band is not known."""
        if isinstance(now := sending.signal, Playback) or (listens and now is signal):
            return []
        return signals.band_warnings(now.link, now.carrier, output.rate, recording if now is signal else None)

    first_warnings = without_effect(context, unused) + band_warnings()
    if not as_json:
        warn(first_warnings)

    def in_window(tick: Callable[[], bool]) -> None:
        from gui.app import run_transmitter
        from rt.rig.rig import Sender

        def repeating(link: Link, level: float, text: bytes | None) -> Transmitter:
            return signals.transmitter_of(link, level, text, False, 0, (callsign, destination), scramble)

        run_transmitter(Sender(sending, impairments, repeating, text or ""), tick, typed_words(context))

    fault = None
    try:
        _send(sending, name, in_window if window else None, StatusLine(not as_json and to != "-"))
    except Fault as error:
        if not (as_json and sending.seconds):
            raise
        fault = error  # what was sent until then is still reported

    warnings = [warning for warning in band_warnings() if warning not in first_warnings]
    warnings += [str(fault)] if fault else []
    warnings += sending.warnings()
    if carrier_step and signal.sent <= carrier_step.sample:
        warnings.append(f"the signal ended before its step at {step_at:g} s: lower --step-at, or send more")
    if sending.dropouts:
        warnings.append(f"audio was lost in {sending.dropouts} dropouts: close other programs")
    sent = recording or signal
    warnings += signals.cut_warnings(sent.sent, sent.length, one_pass, link.rate)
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
) -> None:
    """Run `sending` to its end or until it is stopped, in the window or with progress on `line`."""
    from costaslab.cli.stopping import stop_signals
    from dsp.link.modes import MODES
    from rt.engine.sending import warm_up_transmitter
    from rt.engine.stream import favour_the_callback

    def tick() -> bool:
        done, total = sending.seconds, sending.duration
        progress = f"of {total:.1f} s ({min(done / total, 1):.0%})" if total else "s (Ctrl-C stops)"
        line.update(f"sending {name or sending.modes_sent[-1][0]}: {done:.1f} {progress}")
        return sending.running() and not stop.is_set()

    try:
        # Ctrl-C still interrupts here, before anything is written. The window offers every mode.
        sending.warm_up()
        for mode in MODES if window else []:
            warm_up_transmitter(mode)
    except BaseException:
        sending.close()
        raise
    with stop_signals() as stop:
        try:
            if window:
                window(tick)
            else:
                if sending.station.device.paced:
                    favour_the_callback()
                sending.start()
                while tick():
                    sending.station.device.finished.wait(0.05)
        finally:
            line.clear()
            sending.close()
