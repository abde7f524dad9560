"""What is measured on one frame, and what is to blame if it did not decode."""

import numpy as np
from scipy import fft

from dsp.air.blanker import blank
from dsp.air.equalizer import symbol_spectrum
from dsp.air.turbo import BODY, FIRST, FRAME, SECOND, WINDOW, FrameReceiver
from dsp.core.arrays import Array, power
from dsp.framing.air import frame
from dsp.framing.air.report import DELAYS, FrameReport, WhyLost

# Clipping a fifth of the samples leaves the distortion 12 dB down, which begins to matter in a room.
_CLIPPED_SHARE = 0.2
# Each of these is a share of the received power, and is measured to about ±0.02. Echoes later than 100 ms
# hold under a tenth of it in a seminar room, and a third or more in a church.
_LONG_ECHO_SHARE, _CHANGED_ECHO_SHARE = 0.2, 0.1
_EARLY_ECHOES = 400  # samples after the strongest path
_STRAIGHT_PHASE = 0.1  # radians rms about a straight line: 3 mm of movement at 2 kHz
_WHITE_WITHIN_DB = 1.0
_STEADY_SHARE = 0.95  # In steady noise the blanker keeps 98% of the signal or more.


def report(
    receiver: FrameReceiver, samples: Array, start: float, baud: float, band: float, clipped: float
) -> FrameReport:
    """Decode the frame and measure it.

    Args:
        receiver: The frame's receiver.
        samples: The samples that the receiver was given.
        start: When the frame began, in seconds.
        baud: The symbol rate.
        band: The signal's highest baseband frequency, in cycles a sample.
        clipped: The share of the frame's audio samples that were clipped.
    """
    data = receiver.decode()
    offset = clock_ppm = esn0 = None
    if data is not None:
        track = receiver.track
        inside = (track.times > FRAME.start) & (
            track.times < (FRAME.stop if receiver.has_second_training else 2 * BODY.stop)
        )
        times, phase = track.times[inside], track.phase[inside]
        line = np.polyfit(times, phase, 1)
        offset = float(line[0] / (2 * np.pi) * 2 * baud)
        if np.std(phase - np.polyval(line, times)) < _STRAIGHT_PHASE:
            clock_ppm = float(-1e6 * np.polyfit(times, track.delay[inside], 1)[0])
        esn0 = _esn0(receiver, samples, band)
    taps = receiver.first_pass.taps if data is None else receiver.room.taps
    before = receiver.received[::2][BODY] * np.exp(-1j * np.angle(taps[np.argmax(np.abs(taps))]))
    return FrameReport(
        start=start,
        data=data,
        cause=None if data is not None else _cause(receiver, clipped),
        response=taps,
        before=before,
        after=receiver.first_pass.symbols,
        sinr=float(10 * np.log10(receiver.first_pass.sinr)),
        ratios=receiver.ratios,
        passes=receiver.passes,
        offset=offset,
        clock_ppm=clock_ppm,
        esn0=esn0,
    )


def _esn0(receiver: FrameReceiver, samples: Array, band: float) -> float | None:
    """Compare the signal with the noise beside its band, if the noise within the band is the same."""
    body = slice(2 * BODY.start + 1024, 2 * BODY.stop)  # by then the unknown symbols' echoes have died
    window = np.hanning(body.stop - body.start)
    frequency = fft.fftfreq(len(window))

    def density(signal: Array, bins: Array) -> float:
        return power(fft.fft(signal[body] * window)[bins]) / float(np.sum(window**2)) + 1e-30

    within = density(receiver.residual, np.abs(frequency) < 0.9 * band) / (1 - receiver.room.fitted_share)
    sides = [(band + 0.02 < side * frequency) & (side * frequency < 0.46) for side in (-1, 1)]
    if not sides[0].any() or receiver.kept[body].mean() < _STEADY_SHARE:
        return None
    beside = min(
        (density(samples / receiver.scale, bins) for bins in sides), key=lambda d: abs(np.log(d / within))
    )
    if abs(10 * np.log10(within / beside)) > _WHITE_WITHIN_DB:
        return None
    return float(10 * np.log10(2 * receiver.room.signal / beside))


def _cause(receiver: FrameReceiver, clipped: float) -> WhyLost:
    """Blame the echo only on evidence of it. What the room's response cannot account for is noise."""
    if receiver.broke_off:
        return WhyLost.BREAK
    if clipped > _CLIPPED_SHARE:
        return WhyLost.CLIPPING
    cleaned, _ = blank(receiver.received, usual=FRAME)
    received_power = power(cleaned[FRAME]) + 1e-30
    late_power = np.sum(np.abs(receiver.first_pass.taps[DELAYS >= _EARLY_ECHOES]) ** 2) / 2
    if late_power > _LONG_ECHO_SHARE * received_power:
        return WhyLost.ECHO
    if receiver.has_second_training and _changed_echo_power(cleaned) > _CHANGED_ECHO_SHARE * received_power:
        return WhyLost.MOTION
    # A hand that swings out and back is in one place for both trainings, and elsewhere during the body.
    disappointing = receiver.first_pass.sinr < receiver.first_pass.promised_sinr / 2
    no_bursts = receiver.kept[FRAME].mean() > _STEADY_SHARE
    return WhyLost.MOTION if disappointing and no_bursts and receiver.is_within_reach else WhyLost.NOISE


def _changed_echo_power(samples: Array) -> float:
    """Return the power of the early echoes that differ between the two trainings."""

    def response(part: slice) -> Array:
        symbols = np.zeros(WINDOW // 2, complex)
        symbols[part] = frame.TRAINING / len(frame.TRAINING)
        return np.asarray(fft.ifft(fft.fft(samples) * symbol_spectrum(symbols).conj()))

    first, second = response(FIRST), response(SECOND)
    turn = np.exp(-1j * np.angle(np.vdot(first[:_EARLY_ECHOES], second[:_EARLY_ECHOES])))
    change = np.abs(first - turn * second) ** 2 / 4  # two responses, each at two samples a symbol
    # No echo comes before the sound, so what the correlation shows there is chance.
    return float(change[:_EARLY_ECHOES].sum() - change[-_EARLY_ECHOES:].sum())
