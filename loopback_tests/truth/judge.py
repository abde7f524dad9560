"""Compares everything that `costas rx --json` printed with the truth."""

from loopback_tests.truth import advice, data, readouts
from loopback_tests.truth.verdicts import Case

JUDGES = (
    readouts.judge_seconds,
    readouts.judge_lock,
    readouts.judge_lock_time,
    readouts.judge_carrier,
    readouts.judge_vco,
    readouts.judge_losses,
    readouts.judge_signal_level,
    readouts.judge_snr,
    readouts.judge_level,
    readouts.judge_clock,
    readouts.judge_bandwidth,
    readouts.judge_reasons,
    data.judge_bits,
    data.judge_decided_bits,
    data.judge_aids,
    data.judge_text,
    data.judge_frames,
    advice.judge_warnings,
    advice.judge_hints,
)


def judge(recording, result):
    """A verdict on each readout for which the recording holds a truth."""
    case = Case(recording, result)
    return [verdict for one_judge in JUDGES for verdict in one_judge(case)]
