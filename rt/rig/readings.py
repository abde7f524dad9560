"""What a receiving station tells its user: the readings, the warnings, and the summary at the end."""

from typing import Any

from dsp.core.spelling import spelt
from dsp.framing.base import BitCounts
from dsp.link.back_end import BackEnd
from dsp.link.hints.diagnosis import hints
from dsp.link.hints.iq import around_strongest_signal, decodes_as_iq, is_one_sided
from dsp.link.meters import Status
from rt.engine.stream import dropout_warning
from rt.rig.reloading import running_loop
from rt.rig.replay import Moment
from rt.rig.station import ReceivingStation
from rt.sinks.collector import Collector
from rt.sinks.excerpt import Excerpt, StereoExcerpt
from rt.student.demodulator import too_slow
from rt.text import cell

TARGET_DBFS = (-30.0, -3.0)
"""A good input level: well above a poor card's noise, and with room for the peaks."""

STARTING_SECONDS = 3  # before that, a warning would mostly be about the start itself
_MUTE_SECONDS = 3


def _lock_text(back_end: BackEnd, status: Status) -> str:
    if back_end.receiver.settings.open_loop:
        return "loop open"
    if status.missed_carrier is not None:
        return "FALSE LOCK"
    if status.locked:
        return "LOCKED"
    is_own_loop = back_end.receiver.settings.demodulator is not None
    if is_own_loop and status.vco is not None and abs(status.vco) < 1:  # Hz; as in the untouched skeleton
        return "VCO stopped"
    if not status.carrier_detected:
        return "searching"
    return "not locked" if is_own_loop else "pulling in"


def ber_text(counts: BitCounts) -> str:
    return f"{counts.errors / counts.bits:.1e} ({counts.errors}/{counts.bits})" if counts.bits else "-"


def readings(station: ReceivingStation | Moment, status: Status) -> dict[str, str]:
    """Return short texts by name, for the terminal and the window. An unknown value is "-".

    In lock there is a "carrier". Out of lock the loop's frequency is not the signal's, so it is
    given as "VCO" instead.

    Args:
        station: The station, or a moment of a recording.
        status: Its `back_end.status`, which takes time to work out, so that callers ask only once.
    """
    back_end = station.back_end
    counts = back_end.counts
    name, hz = ("carrier", status.carrier) if status.locked else ("VCO", status.vco)
    values = {
        "lock": _lock_text(back_end, status),
        name: cell(hz, "{:.1f} Hz"),
        "level": cell(status.level, "{:.1f} dBFS"),
        "SNR": cell(status.snr if status.locked else None, "{:.1f} dB"),
        "BER": ber_text(counts),
        "clock": cell(status.clock_ppm, "{:+z.0f} ppm"),
        "dropouts": str(station.dropouts),
    }
    if (bandwidth := back_end.true_bandwidth()) is not None:
        values["bandwidth"] = f"{bandwidth:.0f} Hz"
    return values | back_end.decoder.counters()


def warnings(station: ReceivingStation, status: Status | None = None) -> list[str]:
    """Return what the user should know so far. A recent `status` saves working that out again."""
    stream, back_end = station.stream, station.back_end
    found, status = list(station.device.warnings), status or back_end.status
    is_silent = stream.frames and stream.silent >= min(stream.frames, _MUTE_SECONDS * station.device.rate)
    if is_silent and status.lock_time is None:
        found.append(
            "the input is exact zeros: check for mute, and that this program has microphone permission"
        )
    if stream.is_clipping:
        found.append(
            "the input reaches full scale and is clipping: turn down the sender's volume or the input gain"
        )
    if stream.repaired:
        found.append(f"{stream.repaired} samples were NaN, infinite or absurdly large, and were read as 0")
    if station.dropouts:
        found.append(f"{dropout_warning(station.dropouts)}, or use {spelt('gui', False)}")
    if (loop := running_loop(station)) and loop.block.seconds_per_step * station.link.rate > 1:
        found.append(str(too_slow(loop, loop.block.seconds_per_step)))
    return found + back_end.warnings(status) + station.sink_warnings()


def _advice(station: ReceivingStation) -> list[str]:
    back_end, link = station.back_end, station.link
    excerpt, stereo = station.find(Excerpt), station.find(StereoExcerpt)
    if link.iq:
        if not (stereo and stereo.rate) or back_end.decoder.working:
            return []
        audio, rate, shift = around_strongest_signal(stereo.best(), stereo.rate)
        return hints(back_end, audio, rate, shift)
    if stereo and stereo.rate:
        both, may_try = stereo.best(), link.mode.has_symbols and not back_end.decoder.working
        if is_one_sided(both) or (may_try and decodes_as_iq(both, stereo.rate, link)):
            return [
                f"the two channels look like I and Q from a software-defined radio: try {spelt('iq', True)}"
            ]
    return hints(back_end, excerpt.best(), excerpt.rate) if excerpt and excerpt.rate else []


def summary(station: ReceivingStation) -> dict[str, Any]:
    """Return the JSON object of `rx` and `demo`, for a station that has been closed.

    The text and the frames are those of its `Collector`. If it has an `Excerpt`, the warnings end
    with hints about a signal that did not decode.
    """
    collected, advice = station.find(Collector) or Collector(), _advice(station)
    loop, times = running_loop(station), station.stream.times
    timing = {"callback_load": times.load.as_json(), "callback_late_ms": times.late_ms.as_json()}
    return {
        "seconds": station.seconds,
        **({"loop": loop.as_json()} if loop else {}),
        **station.back_end.readouts(),
        "dropouts": station.dropouts,
        **(timing if station.device.paced else {}),
        "warnings": warnings(station) + advice,
        "text": collected.text,
        "frames": [frame.hex() for frame in collected.frames],
    }
