"""The sweep that carries a pull-in measurement over a cable. See docs/reference/packet-formats.md.

In format 2 every part of the sweep, a step or a ramp, follows a label of its own. A part's number is an
index into `plan.carriers`, or one of the next two numbers for the ramps down and up.
Format 1 had one frame at its start. It is no longer sent, but recordings of it are still read.
"""

import struct

import numpy as np

from dsp.core.arrays import Array
from dsp.core.limits import SettingError, number, positive, whole
from dsp.core.spelling import spelt
from dsp.link.settings import Link
from rt.measure.pullin.plan import DOWN, UP, PullInPlan
from rt.measure.sweep.labels import Label, labelled, reading_a_label, require_room_for_labels

GAP_SECONDS = {1: 0.15, 2: 0.1}
"""The silence between a frame and a part, and between a part and what follows it, in each format."""

_MAGIC = b"SWEEP "
_FORMAT_1 = struct.Struct(">6sB?IddddiiddI")
_LONGEST_SECONDS = 3600  # at 16 kHz or less, and in proportion above: a sweep is held in memory
_LOWEST_HZ = 20  # sound cards pass nothing lower, and a step must hold a few cycles


def _fit_for_a_cable(plan: PullInPlan, leeway: float = 1.0) -> PullInPlan:
    link = plan.link
    require_room_for_labels(link)
    number("a sweep's carrier", link.carrier, _LOWEST_HZ, link.rate / 2 - _LOWEST_HZ)
    number("a sweep's tone", link.tone, _LOWEST_HZ)
    if (seconds := plan.seconds_from(0)) * max(link.rate / 16_000, 1) > leeway * _LONGEST_SECONDS:
        raise SettingError(
            f"the sweep would take {seconds / 60:.0f} minutes: "
            f"use a larger {spelt('step')} or a narrower range"
        )
    return plan


def write_label(plan: PullInPlan, part: int) -> bytes:
    """Return a label's text, such as `SWEEP 2 17 bpsk 8000 2000 500 200 50 -38 38 1 200 0`."""
    link = plan.link
    signal = (link.rate, link.carrier, link.baud, link.tone)
    numbers = (*signal, plan.step, plan.first, plan.last, plan.seconds, plan.ramp, plan.seed)
    words = ["2", str(part), link.mode.name, *(repr(float(value)).removesuffix(".0") for value in numbers)]
    return _MAGIC + " ".join(words).encode()


def _read_format_1(payload: bytes) -> Label[PullInPlan]:
    symbols, rate, carrier, baud, tone, step, first, last, seconds, ramp, seed = _FORMAT_1.unpack(payload)[2:]
    link = Link.of("bpsk" if symbols else "am", rate, carrier, baud, tone)
    plan = PullInPlan(link, step, first, last, seconds, seed, ramp, spread=0, probes_traps=False)
    # Format 1 had no labels between its parts, so more of its steps fitted in the longest sweep.
    return Label(_fit_for_a_cable(plan, leeway=5), part=0, format=1)


def _read_format_2(payload: bytes) -> Label[PullInPlan]:
    words = payload.decode().split()
    part, mode, rate, carrier, baud, tone, step, first, last, seconds, ramp, seed = words[2:]
    link = Link.of(mode, int(rate), float(carrier), float(baud), float(tone))
    plan = PullInPlan(link, float(step), int(first), int(last), float(seconds), int(seed), float(ramp))
    return Label(_fit_for_a_cable(plan), whole("its part", int(part), 0, len(plan.carriers) + 1), format=2)


def read_label(payload: bytes) -> Label[PullInPlan] | None:
    """Return what a frame says about a sweep, or None if it is some other frame.

    Raises:
        Fault: The frame announces a sweep that cannot be measured.
    """
    if not payload.startswith(_MAGIC):
        return None
    with reading_a_label(sent_with="sweep"):
        if payload.startswith(_MAGIC + b"\x01"):
            return _read_format_1(payload)
        if payload.startswith(_MAGIC + b"2 "):
            return _read_format_2(payload)
        raise ValueError("a later format")


def sweep_audio(plan: PullInPlan, level: float) -> Array:
    """Return the whole sweep in format 2, at the plan's rate and with a peak of `level`."""
    plan, level = _fit_for_a_cable(plan), positive("level", level, 1)
    signals = [level * plan.step_audio(carrier) for carrier in plan.carriers]
    for direction in (DOWN, UP):
        signals.append(
            level * np.concatenate([piece.audio for piece in plan.ramp_towards(direction).pieces()])
        )
    parts = [(write_label(plan, part), audio) for part, audio in enumerate(signals)]
    return labelled(parts, plan.link.rate, level, GAP_SECONDS[2], closing_gaps=2)
