"""The questions of the lab guide, in its order, with their answers for a student's own numbers."""

import math
from collections.abc import Mapping

from costaslab.course.costas.settings import Settings
from costaslab.course.exercise import Question
from dsp.carrier.detectors import DETECTORS
from dsp.carrier.loop_design import LoopDesign, gains, largest_bandwidth, theta

Figures = Mapping[str, float]


def _gains(s: Settings, figures: Figures) -> str:
    share = s.bandwidth / s.rate
    each = [
        "{}: α = {:.4g} and β = {:.4g}".format(
            mode.upper(), *gains(share, s.damping, DETECTORS[mode].k1(s.amplitude))
        )
        for mode in s.modes
    ]
    return (
        "theta is 0.1179. AM has α = 0.3333 and β = 0.02778, and BPSK has half of each. "
        f"For the student's numbers theta is {theta(share, s.damping):.4g}. {'. '.join(each)}."
    )


def _poles(s: Settings, figures: Figures) -> str:
    return (
        "The poles meet on the real axis, and one leaves the unit circle at −1. For the student's rate and "
        f"damping that is at {largest_bandwidth(s.rate, s.damping):.0f} Hz. Well before that, the true noise "
        "bandwidth exceeds the one asked for, since the formula assumes a narrow loop."
    )


def _steady_error(s: Settings, figures: Figures) -> str:
    proportional = gains(s.bandwidth / s.rate, s.damping)[0]
    degrees_for_each_hz = math.degrees(math.tau / s.rate / proportional)
    return (
        "The proportional path must supply the whole offset, so k1·α·e ≈ 2π·Δf/rate. For the student's "
        f"numbers that is {degrees_for_each_hz:.2f}° for each hertz, and a little more with the detector's "
        f"sine. The check picks the offset that leaves 10°, which is {10 / degrees_for_each_hz:.1f} Hz."
    )


def _overshoot(s: Settings, figures: Figures) -> str:
    return (
        "45% at a damping of 0.3, 21% at 0.707 and 5% at 2. At the student's damping the worked answer has "
        f"{figures[f'{s.modes[0]}_overshoot_percent']:.0f}%. After a frequency step the drive settles at the "
        "new offset, the phase becomes a ramp, and the error returns to zero."
    )


def _level(s: Settings, figures: Figures) -> str:
    bandwidth = LoopDesign(s.rate, s.bandwidth, s.damping).bandwidth_at(0.1)
    return (
        "Both gains fall tenfold, so the bandwidth is 400 Hz and the damping 0.22. The student's loop has "
        f"{bandwidth:.0f} Hz and {s.damping / math.sqrt(10):.2f}. In AM the gains would fall a hundredfold. "
        "The full receiver has an AGC for this reason."
    )


def _pull_in(s: Settings, figures: Figures) -> str:
    each = [
        f"{s.carrier - figures[f'{mode}_pull_in_below_hz']:g} to "
        f"{s.carrier + figures[f'{mode}_pull_in_above_hz']:g} Hz in {mode.upper()}"
        for mode in s.modes
    ]
    return (
        "BPSK pulls in from 1550 to 2450 Hz, and AM from 1850 to 2150 Hz. At the student's numbers, in the "
        f"check's shorter time and coarser steps, the worked answer reaches {' and '.join(each)}. A loop "
        "that is locked holds a slow ramp over nearly the whole band, because its integrator follows with "
        "almost no error. One that starts from rest has only the small mean of a beat note to move it."
    )


QUESTIONS = (
    Question(
        "How few multiplications do the 33 taps of the Hilbert filter need?",
        "Eight. Every other tap is zero, and the rest are odd about the centre, so pairs of inputs are "
        "subtracted before they are multiplied.",
    ),
    Question(
        "Try real = x, with a carrier of 2000 Hz at 8 kHz and a delay of 16. Why is z still right at the "
        "carrier, and why does the check fail all the same?",
        "Sixteen samples are exactly four cycles of the carrier, so at that one frequency the missing delay "
        "does nothing. It turns the real arm by 0.72° for each hertz away from there, and 250 Hz off the "
        "filter passes the image in place of the signal.",
    ),
    Question(
        "With the VCO running free and the carrier 5 Hz off, the output swells and fades. How often, and "
        "why?",
        "θ − φ turns at the 5 Hz offset, so the output's envelope |cos(θ − φ)| has ten nulls a second.",
    ),
    Question(
        "Find q as a function of θ − φ in each mode, and from it k1. Where can the loop lock?",
        "With e = θ − φ, AM gives q = m²·sin(2e)/2, whose slope is the mean of m², or A²/2. BPSK gives "
        "q = A·sin(e)·sign(cos e), of slope A. Both lock at 0° and at 180°, so the output may be inverted.",
    ),
    Question(
        "Work α and β out by hand for 16 kHz, a bandwidth of 1000 Hz and amplitude 1, in both modes. "
        "Then do so for your own numbers.",
        _gains,
    ),
    Question(
        "Raise the bandwidth in `costas design`, at your own rate and damping, until it is refused. "
        "What happens to the poles?",
        _poles,
    ),
    Question(
        "Without the integrator, what steady phase error does an offset of Δf leave in your own loop? "
        'Compare with the "steady error" line of the check.',
        _steady_error,
    ),
    Question(
        "How large is the overshoot at a damping of 0.3, 0.707 and 2, and at your own? After a frequency "
        "step, where do the drive, the phase and the error end up?",
        _overshoot,
    ),
    Question(
        "Your gains are made for one amplitude. What bandwidth does a 1000 Hz BPSK loop have at a tenth of "
        "it, and what does your own?",
        _level,
    ),
    Question(
        "Give each mode's pull-in range at a bandwidth of 200 Hz, and at your own numbers. "
        "Why is hold-in so much wider?",
        _pull_in,
    ),
    Question(
        "Beyond its range the 200 Hz AM loop settles with no phase error, yet its output is wrong. Where is "
        "it? Where are the holes in BPSK, and what becomes of them at 400 baud?",
        "Tone-modulated AM is two steady sidebands, and the loop locks on the nearer, 200 Hz from the "
        "carrier. BPSK has false locks at multiples of half the baud rate. The holes at 1500 and 2500 Hz are "
        "where the VCO starts on one, 500 Hz off. At 400 baud they are gone: that trap is now 400 Hz off, "
        "where this loop escapes it, and the range is 1350 to 2650 Hz.",
    ),
    Question(
        "How do the range, the settling time and the jitter change with the bandwidth?",
        "The BPSK range grows with the bandwidth, the settling time falls as 1/BL, and the jitter grows as "
        "√BL.",
    ),
    Question(
        "Why does the wider loop make more bit errors? How many bits does an interval of ±10% need at 8 dB?",
        "Phase jitter shrinks each symbol by cos e, and a wide loop sometimes slips by 180°. A 95% interval "
        "of ±10% takes about 400 errors, which at theory's 1.9e-4 is two million bits.",
    ),
    Question(
        "Compare the range over a cable with the simulated one. What limits a 1000 Hz loop on a real card?",
        "A 200 Hz loop's range should be the simulated one to within a step or two, since it lies in the "
        "flat part of any card's response. A 1000 Hz loop reaches the edges of the Hilbert filter's band, "
        "near 400 and 3600 Hz, where the card's own filters also begin to cut, and its gain falls with the "
        "level.",
    ),
    Question(
        "At which phase errors does a QPSK loop lock, and what must the receiver do about it?",
        "At every 90°. The receiver has to find which of the four it is, from known symbols or by "
        "differential coding; ours uses the known pattern.",
    ),
)
