"""A user's loop that arrives as a class, as from a notebook, and not as a file."""

import ast
import linecache

from rt.student.loop import StudentLoop


def _text_of(filename: str) -> str:
    """Return the source that the compiler needs, or nothing, and then the loop runs as plain Python."""
    text = "".join(linecache.getlines(filename))  # a notebook registers each cell here
    try:
        ast.parse(text)
    except (SyntaxError, ValueError):
        return ""
    return text


class GivenLoop(StudentLoop):
    """Runs `loop_class`, which may have any name, exactly as the class `Loop` of a file is run."""

    def __init__(self, loop_class: type) -> None:
        code = getattr(getattr(loop_class, "step", None), "__code__", None)
        self._given, self._filename = loop_class, code.co_filename if code else ""
        super().__init__(loop_class.__name__, text=_text_of(self._filename))

    def _execute(self) -> type:
        self.source.path, self.source.is_file = self._filename, False
        return self._given

    def _get_class(self) -> type:
        return self._given
