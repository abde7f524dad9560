"""The `rx` command: a receiver on a sound card or a recording."""

import functools
from collections.abc import Callable
from itertools import chain
from typing import Annotated

from typer import Argument, Context, Option

from costaslab.cli import options as o
from costaslab.cli.flags import given_flags, typed_words, unused_by_receiver, without_effect
from costaslab.cli.own_loop import Loop, Plain, with_loop
from costaslab.cli.results import check_plot
from costaslab.cli.terminal import announce_compiling, say, warn
from dsp.core.limits import MAX_CHANNELS, MAX_SECONDS, SettingError, number, whole
from dsp.link.modes import Mode

_CALIBRATION_FLAGS = (
    *("--calibrate", "--rate", "--device", "--input-device", "--device-rate", "--channel", "--seconds"),
    *("--raw", "--raw-rate", "--raw-channels", "--variable", "--paced", "--gui", "--json"),
)


def rx(
    context: Context,
    source: Annotated[
        str | None,
        Argument(metavar="[FILE]", help="A recording: audio, .mat, .npy or .csv; - is standard input."),
    ] = None,
    mode: o.Mode = "bpsk",
    rate: o.Rate = None,
    carrier: o.Carrier = None,
    baud: o.Baud = None,
    tone: o.Tone = 200,
    rolloff: o.Rolloff = None,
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
    device: o.Device = None,
    input_device: o.InputDevice = None,
    output_device: Annotated[str | None, Option(metavar="D", help="The same as --monitor.")] = None,
    device_rate: o.DeviceRate = None,
    channel: o.Channel = None,
    iq: Annotated[
        bool, Option("--iq", help="The two channels are I and Q. --carrier may then be 0 or negative.")
    ] = False,
    seconds: o.Seconds = None,
    raw: o.Raw = None,
    raw_rate: o.RawRate = None,
    raw_channels: o.RawChannels = 1,
    variable: o.Variable = None,
    paced: Annotated[bool, Option("--paced", help="Read FILE in real time.")] = False,
    out: o.Out = None,
    record: o.Record = None,
    trace: o.Trace = None,
    bits_to: Annotated[
        str | None, Option(metavar="FILE", help="Write the decided bits as 0 and 1, a line for each lock.")
    ] = None,
    plot: Annotated[
        str | None,
        Option(metavar="FIGURE", help="Draw the phase, drive, output and constellation: .png, .svg or .pdf."),
    ] = None,
    start: Annotated[
        float, Option(metavar="S", help="Where --plot begins; --seconds then counts from there.")
    ] = 0,
    find_step: Annotated[
        bool, Option("--find-step", help="Measure the loop's answer to a phase or frequency step from `tx`.")
    ] = False,
    monitor: o.Monitor = None,
    save: o.Save = None,
    kiss: Annotated[str | None, Option(metavar="FILE", help="ax25, ao40: write the frames as KISS.")] = None,
    kiss_port: Annotated[
        int | None, Option(metavar="PORT", help="ax25, ao40: serve KISS on this TCP port.")
    ] = None,
    kiss_host: Annotated[str, Option(metavar="ADDRESS", help="The address to serve it on.")] = "127.0.0.1",
    calibrate: Annotated[
        bool, Option("--calibrate", help="Judge the tone of `costas tx --calibrate`.")
    ] = False,
    gui: o.Gui = None,
    as_json: o.Json = False,
) -> None:
    """Receive from a sound card or a file."""
    from costaslab.cli.reporter import Reporter
    from costaslab.cli.running import receive, use_window
    from dsp.link.settings import Link, LoopSettings
    from rt.devices.base import Device
    from rt.devices.file import FileDevice
    from rt.devices.portaudio import PortAudioDevice
    from rt.files.paths import check_outputs
    from rt.files.reader import open_reader
    from rt.measure.step_response import StepMeter
    from rt.rig.reloading import Reloader
    from rt.rig.station import ReceivingStation
    from rt.sinks.kiss_server import KissServer
    from rt.sinks.outputs import Destinations
    from rt.sinks.traces import Overview

    announce_compiling()
    link, seconds = Link.of(mode, rate, carrier, baud, tone, rolloff, iq), o.check_seconds(seconds)
    settings = LoopSettings(
        bandwidth,
        damping,
        bare,
        1 if amplitude is None else amplitude,
        hilbert,
        agc=agc,
        acquire=acquisition,
        narrowing=narrowing,
        band_filter=band_filter,
        equalizer=equalizer,
        open_loop=open_loop,
    )
    settings.design(link)
    o.at_most_one({"FILE": source, "--device": input_device or device})
    o.at_most_one({"--iq": iq, "--channel": channel})
    o.at_most_one({"--monitor": monitor, "--output-device": output_device})
    if channel is not None:
        whole("channel", channel, 1, MAX_CHANNELS)
    if kiss_port is not None:
        whole("kiss-port", kiss_port, 0, 65_535)
    if kiss is not None or kiss_port is not None:
        link.mode.require("frames", "KISS")
    save = check_save(save, link.mode)
    paths = {"--out": out, "--record": record, "--trace": trace, "--kiss": kiss, "--save": save}
    paths["--bits-to"] = bits_to
    if bits_to is not None and not (link.mode.has_symbols and link.mode.has_loop):
        raise SettingError(f"--bits-to does not work in mode {link.mode.name}: use --mode bpsk")
    check_plot(plot)
    number("start", start, 0, MAX_SECONDS)
    check_outputs({"--json": "-" if as_json else None, "--plot": plot, **paths}, source, loop)
    window = not calibrate and use_window(gui, by_default=source is None and not as_json)
    monitor = monitor or output_device
    if not calibrate:
        in_real_time = source is None or paced or window or monitor is not None
        (settings,) = with_loop([settings], link, loop, plain, in_real_time)

    unused = unused_by_receiver(link, settings)
    if link.mode.has_symbols:
        unused["--tone"] = f"in mode {link.mode.name}"
    if raw is None and raw_rate is None:
        unused["--raw-channels"] = "without --raw"
    if source is None:
        unused |= dict.fromkeys(
            ("--raw", "--raw-rate", "--raw-channels", "--variable", "--paced"), "without FILE"
        )
    elif monitor is None and not window:
        unused["--device-rate"] = "on a FILE; --raw-rate gives a file's rate"
    if raw is not None:
        unused.setdefault("--variable", "with --raw")
    if input_device is not None and device != input_device:
        unused["--device"] = "with --input-device; --monitor names an output"
    if plot is None:
        unused["--start"] = "without --plot"
    if kiss_port is None:
        unused["--kiss-host"] = "without --kiss-port"
    if calibrate:
        unused |= {
            flag: "with --calibrate" for flag in given_flags(context) if flag not in _CALIBRATION_FLAGS
        }
        unused |= {"--gui": "with --calibrate"} if gui else {}
    notes = without_effect(context, unused)

    input_device = input_device or device
    listener: Device = PortAudioDevice(input_device, device_rate)
    open_file = None
    if source is not None:
        if iq and "--raw-channels" not in given_flags(context):
            raw_channels = 2
        open_file = functools.partial(
            open_reader, source, raw, raw_rate, raw_channels, variable, default_rate=link.rate
        )
        reader = open_file()
        if reader.is_pipe:  # it cannot be read twice, so the window has no timeline for it
            open_file = None
        listener = FileDevice(reader, paced=paced or window or monitor is not None)
    if calibrate:
        from costaslab.cli.calibration import watch_level

        warn(notes)
        return watch_level(listener, link.rate, channel, seconds, as_json)

    speaker = None
    if monitor is not None:
        speaker = listener if monitor == input_device else PortAudioDevice(monitor, device_rate)
    reporter = Reporter(as_json, stdout_taken="-" in paths.values(), save=save, notes=notes)
    sinks = chain(Destinations(out, record, trace, kiss, kiss_port, kiss_host, bits_to), reporter.sinks)
    view = None if plot is None else Overview(link, start, seconds)
    if (
        view and seconds
    ):  # the receiver runs from the beginning, so that it is in the state that it really had
        seconds += start
    sinks = chain(sinks, [view] if view else [], [StepMeter()] if find_step else [])
    listening = ReceivingStation(
        link, settings, listener, sinks, channel=channel, seconds=seconds, monitor=speaker
    )
    if server := listening.find(KissServer):
        say("Serving KISS on {} port {}.".format(*server.address))

    def in_window(tick: Callable[[], bool], reloader: Reloader | None) -> None:
        from gui.app import run_receiver

        stays = source is not None and seconds is None and not as_json
        flags = ({} if source is None else {"FILE": [source]}) | typed_words(context)
        run_receiver(listening, tick, stays, None, device_rate, reloader, flags, open_file)

    receive(listening, reporter, window=in_window if window else None)
    if plot and view:
        from costaslab import figures, trace_figure

        if not len(view.seconds):
            raise SettingError(
                f"there is nothing to plot from {start:g} s on: the input ends at {listening.seconds:g} s"
            )
        figures.save(trace_figure.draw(view, link), plot)


def check_save(save: str | None, mode: Mode) -> str | None:
    """Return the file that --save stands for, or refuse one that no file could ever reach."""
    from rt.sinks.saver import save_path

    if save is not None:
        mode.require("files", "--save")
    if save == "-":
        raise SettingError("--save needs a path: a file is checked whole, so it cannot go to standard output")
    return save_path(save)
