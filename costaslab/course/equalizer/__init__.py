"""The equalizer exercise: LMS, and least squares."""

from costaslab.course.equalizer.checks import check_equalizer, check_names
from costaslab.course.equalizer.settings import Settings
from costaslab.course.exercise import Exercise, Question
from rt.student.contract import Contract

EQUALIZER = Contract(
    "Equalizer",
    arguments=("length", "mu", "points"),
    takes=("r", "wanted"),
    gives=("y",),
    promise="one number: the filter's output",
    kind=complex,
    functions=("least_squares",),
)

_QUESTIONS = (
    Question(
        "How many symbols does your equalizer take to learn the complex channel? How many would it take "
        "with half of your mu?",
        lambda settings, figures: (
            f"About {figures['complex_learning_symbols']:.0f}, and then about twice as many: each time "
            "constant is 1/(mu·λ), for an eigenvalue λ of the input's correlation matrix."
        ),
    ),
    Question(
        "LMS never reaches the error of least squares. Why not, and how many dB should it stay above it?",
        lambda settings, figures: (
            "The noise of the gradient keeps the taps wandering. That multiplies the error by about "
            f"1/(1 − mu·length/2), or {settings.misadjustment_db:.1f} dB; the worked answer measures "
            f"{figures['complex_error_db'] - figures['complex_optimum_db']:.1f} dB."
        ),
    ),
    Question(
        "Above which mu would your equalizer diverge? What if the signal arrived at twice the amplitude?",
        lambda settings, figures: (
            f"Near 2/(length·power) = {2 / settings.length:.2f}, or somewhat below. Twice the amplitude is "
            f"four times the power, so near {0.5 / settings.length:.3f}."
        ),
    ),
    Question(
        "From the echo alone, predict the tap that follows the largest one, as a multiple of that one.",
        lambda settings, figures: (
            f"1/(1 + a·z⁻¹) = 1 − a·z⁻¹ + a²·z⁻² − …, so it is −a: size {settings.echo:.2f} at "
            f"{settings.echo_degrees % 360 - 180:.0f}°."
        ),
    ),
)

EXERCISE = Exercise(
    "equalizer",
    "The equalizer",
    EQUALIZER,
    Settings(),
    stages=("filter", "update", "decisions", "least squares"),
    check_names=check_names,
    checks=check_equalizer,
    personal={"length": (9, 15), "mu": (0.012, 0.025), "echo": (0.25, 0.45), "echo_degrees": (30, 150)},
    questions=_QUESTIONS,
)
