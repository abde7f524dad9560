"""The QAM exercise: a decision-directed carrier loop."""

from costaslab.course.exercise import Exercise, Question
from costaslab.course.qam.checks import check_names, check_synchronizer
from costaslab.course.qam.settings import Settings
from dsp.carrier.loop_design import gains
from rt.student.contract import Contract

SYNCHRONIZER = Contract(
    "Synchronizer",
    arguments=("points", "bandwidth", "damping"),
    takes=("z",),
    gives=("y", "phase"),
    promise="two numbers: the symbol turned back, and the phase estimate",
    kind=complex,
)

_QUESTIONS = (
    Question(
        "How far can QPSK and 16-QAM each turn before a decision goes wrong, without noise? "
        "What does that do to the pull-in range?",
        lambda settings, figures: (
            "45° and 16.9°, at which a corner point of 16-QAM crosses into its neighbour's square. "
            "The range shrinks with that angle: the worked answer pulls in from "
            + " and ".join(
                f"{figures[f'{mode}_pull_in_percent']:.2g}% of the baud rate in {mode}"
                for mode in settings.modes
            )
            + "."
        ),
    ),
    Question(
        "With beta = 0, what steady phase error would a carrier offset of 0.1% of the baud rate leave?",
        lambda settings, figures: (
            f"360°·0.001/α = {360 * 0.001 / gains(settings.bandwidth, settings.damping)[0]:.1f}°, "
            "since α·q alone must supply the offset."
        ),
    ),
    Question(
        "Which bandwidth would halve your jitter, and what would it cost?",
        lambda settings, figures: (
            f"{settings.bandwidth / 4:.2g}, since the variance goes with the bandwidth. The loop would take "
            "four times as long to settle, and pull in from about a quarter of the offset."
        ),
    ),
    Question(
        "The detector angle(y conj(decision)) has the same slope as yours. By what factor would it change "
        "the jitter in 16-QAM, and why?",
        "It would be √1.89 = 1.37 times as large, 1.89 being the mean of 1/|point|². The angle gives the "
        "inner points, whose phase is the noisiest, as much weight as the outer ones.",
    ),
)

EXERCISE = Exercise(
    "qam",
    "A carrier loop for QAM",
    SYNCHRONIZER,
    Settings(),
    stages=("rotation", "detector", "gains", "loop filter"),
    check_names=check_names,
    checks=check_synchronizer,
    personal={"bandwidth": (0.01, 0.03), "damping": (0.6, 1.2), "esn0_db": (20, 26)},
    questions=_QUESTIONS,
)
