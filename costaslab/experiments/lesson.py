"""The text of an experiment, which is read from its module's docstring."""

from dataclasses import dataclass, field


@dataclass
class Lesson:
    """The parts of an experiment's docstring, which has this form:

        The title.

        Question: What the experiment finds out.

        The set-up. An indented paragraph is a block diagram if it has arrows, and otherwise equations.

        What it shows: How to read the figures. More paragraphs may follow.

        Source: What kind of source the published values come from.

        Exercise: The name of the exercise in which a student writes this block.

    Every part but the title may be left out.
    """

    title: str
    question: str = ""
    setup: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    source: str = ""
    exercise: str = ""

    @classmethod
    def from_docstring(cls, docstring: str) -> "Lesson":
        """Sort the paragraphs of `docstring` into the parts."""
        title, *paragraphs = docstring.strip().split("\n\n")
        lesson = cls(title.rstrip("."))
        for paragraph in paragraphs:
            label, _, text = paragraph.partition(": ")
            if label == "Question":
                lesson.question = text
            elif label == "Source":
                lesson.source = text
            elif label == "Exercise":
                lesson.exercise = text.strip()
            elif label == "What it shows":
                lesson.findings.append(text)
            elif lesson.findings:
                lesson.findings.append(paragraph)
            else:
                lesson.setup.append(paragraph)
        return lesson
