"""The `rx` command: a receiver on a sound card or a recording."""

import functools
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

from typer import Argument, Context, Option

from costaslab.cli import options as o
from costaslab.cli.flags import Without, given_flags, typed_words, without_effect
from costaslab.cli.groups.inputs import CardFlags, RecordingFlags
from costaslab.cli.groups.link import LinkFlags
from costaslab.cli.groups.loops import LoopFlags, OwnCode, unused_by_receiver
from costaslab.cli.groups.outputs import OutputFlags
from costaslab.cli.results import check_plot
from costaslab.cli.terminal import announce_compiling, say, warn
from dsp.core.limits import MAX_SECONDS, SettingError, number

_CALIBRATION_FLAGS = (
    *("--calibrate", "--rate", "--device", "--input-device", "--device-rate", "--latency", "--channel"),
    *("--seconds", "--raw", "--raw-rate", "--raw-channels", "--variable", "--paced", "--gui", "--json"),
)


def rx(
    context: Context,
    *,
    source: Annotated[
        str | None,
        Argument(
            metavar="[FILE]", help="A recording: audio, SigMF, .mat, .npy or .csv; - is standard input."
        ),
    ] = None,
    signal: LinkFlags,
    loop: LoopFlags,
    code: OwnCode,
    cards: Annotated[CardFlags, Without({"output_device"})],
    output_device: Annotated[str | None, Option(metavar="D", help="The same as --monitor.")] = None,
    iq: Annotated[
        bool, Option("--iq", help="The two channels are I and Q. --carrier may then be 0 or negative.")
    ] = False,
    seconds: o.Seconds = None,
    recording: RecordingFlags,
    paced: Annotated[bool, Option("--paced", help="Read FILE in real time.")] = False,
    outputs: OutputFlags,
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
    calibrate: Annotated[
        bool, Option("--calibrate", help="Judge the tone of `costas tx --calibrate`.")
    ] = False,
    gui: o.Gui = None,
    as_json: o.Json = False,
) -> None:
    """Receive from a sound card or a file."""
    from costaslab.cli.reporter import Reporter
    from costaslab.cli.running import receive, use_window
    from rt.devices.file import FileDevice
    from rt.errors import Fault
    from rt.files.paths import check_outputs
    from rt.measure.step_response import StepMeter
    from rt.rig.reloading import Reloader
    from rt.rig.station import ReceivingStation
    from rt.sinks.kiss_server import KissServer
    from rt.sinks.traces import Overview

    announce_compiling()
    settings, seconds = loop.settings(), o.check_seconds(seconds)
    o.at_most_one({"FILE": source, "--device": cards.input_name})
    o.at_most_one({"--monitor": outputs.monitor, "--output-device": output_device})
    outputs.check(signal.link(iq=True).mode)  # the carrier is checked once the input's kind is known
    check_plot(plot)
    number("start", start, 0, MAX_SECONDS)
    written: dict[str, Any] = {"--json": "-" if as_json else None, "--plot": plot, **outputs.paths}
    check_outputs(written, source, *code.paths)

    reader, open_file = None, None
    if source is not None:
        open_file = functools.partial(recording.open, source, iq, signal)
        try:
            reader = open_file()
        except Fault:
            settings.design(signal.link(iq))  # a wrong argument is told before a bad file
            raise
        context.call_on_close(reader.close)
        check_outputs(written, *reader.paths)  # a SigMF recording is two files
        iq = iq or reader.iq
        if reader.is_pipe:  # it cannot be read twice, so the window has no timeline for it
            open_file = None
    link = signal.link(iq)
    settings.design(link)
    o.at_most_one({"I/Q input (--iq)": iq, "--channel": cards.channel})
    window = not calibrate and use_window(gui, by_default=source is None and not as_json)
    monitor = outputs.monitor or output_device
    in_real_time = source is None or paced or window or monitor is not None
    if not calibrate:
        code.load(link)
        (settings,) = code.put_into([settings], link, loop.amplitude is not None, in_real_time)

    unused = unused_by_receiver(link, settings) | recording.unused(source)
    if link.mode.has_symbols:
        unused["--tone"] = f"in mode {link.mode.name}"
    if source is None:
        unused["--paced"] = "without FILE"
    elif monitor is None and not window:
        unused["--device-rate"] = "on a FILE; --raw-rate gives a file's rate"
        unused["--latency"] = "on a FILE"
    if cards.device != cards.input_name:
        unused["--device"] = "with --input-device; --monitor names an output"
    if plot is None:
        unused["--start"] = "without --plot"
    if outputs.kiss_port is None:
        unused["--kiss-host"] = "without --kiss-port"
    if calibrate:
        unused |= {
            flag: "with --calibrate" for flag in given_flags(context) if flag not in _CALIBRATION_FLAGS
        }
        unused |= {"--gui": "with --calibrate"} if gui else {}
    notes = without_effect(context, unused)

    device = cards.card(cards.input_name) if reader is None else FileDevice(reader, paced=in_real_time)
    if calibrate:
        from costaslab.cli.calibration import watch_level

        warn(notes)
        return watch_level(device, link.rate, cards.channel, seconds, as_json)

    speaker = None
    if monitor is not None:
        speaker = device if monitor == cards.input_name else cards.card(monitor)
    reporter = Reporter(as_json, stdout_taken="-" in outputs.paths.values(), save=outputs.save, notes=notes)
    view = None if plot is None else Overview(link, start, seconds)
    if view and seconds:
        seconds += start  # the receiver runs from the beginning, to be in the state that it really had
    sinks = chain(outputs.sinks(), reporter.sinks, [view] if view else [], [StepMeter()] if find_step else [])
    station = ReceivingStation(
        link, settings, device, sinks, channel=cards.channel, seconds=seconds, monitor=speaker
    )
    if server := station.find(KissServer):
        say("Serving KISS on {} port {}.".format(*server.address))

    def in_window(tick: Callable[[], bool], reloader: Reloader | None) -> None:
        from gui.app import run_receiver
        from rt.rig.rig import Rig

        stays = source is not None and seconds is None and not as_json
        flags = ({} if source is None else {"FILE": [source]}) | typed_words(context)
        run_receiver(Rig(station, None, reloader, open_file, cards.channel), tick, stays, flags, cards.card)

    receive(station, reporter, window=in_window if window else None)
    if plot and view:
        from costaslab import figures, trace_figure

        if not len(view.seconds):
            raise SettingError(
                f"there is nothing to plot from {start:g} s on: the input ends at {station.seconds:g} s"
            )
        figures.save(trace_figure.draw(view, link), plot)
