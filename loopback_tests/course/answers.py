"""Helpers for the tests of an exercise's checker."""

from loopback_tests.course.mutants import drawn, outcome, shares


def checked(exercise, text):
    return exercise.check("student.py", plain=True, text=text)


def edited(exercise, *edits):
    """Return the worked answer with replacements, which are given as old, new, old, new and so on."""
    text = exercise.answer.read_text("utf-8")
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def assert_passes(exercise, text):
    checks = list(checked(exercise, text))
    assert [check.detail for check in checks if not check.passed] == []
    assert [check.name for check in checks] == list(exercise.check_names(exercise.settings))
    figures = {name: value for check in checks for name, value in check.figures.items()}
    assert all(question.answer(exercise.settings, figures) for question in exercise.questions)


def corners(exercise):
    """Return the exercise with all its personal settings at their lowest, and with all at their highest."""
    return [
        exercise.with_settings(**{name: ends[end] for name, ends in exercise.personal.items()})
        for end in (0, 1)
    ]


def assert_sample(name, count):
    counts, named, _ = shares(outcome(name, mutant)[0] for mutant in drawn(name, count, seed=0))
    assert counts["right, failed"] == counts["misnamed"] == 0
    assert named > 0.8
