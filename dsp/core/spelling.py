"""How a message names a setting. A command spells it `--baud 600`, and a script `baud=600`.

Code below `costaslab/` calls `spelt`, and so never knows how a flag is written. The `costas` command
gives its own spelling for as long as it runs.
"""

import contextlib
from collections.abc import Callable, Iterator

Spelling = Callable[[str, object], str]
"""Takes a setting's name and its value, or None for the setting alone."""


def _as_an_argument(name: str, value: object) -> str:
    return (
        name if value is None else f"{name}={format(value, 'g') if isinstance(value, float) else repr(value)}"
    )


_spellings: list[Spelling] = [_as_an_argument]


def spelt(name: str, value: object = None) -> str:
    """Return a setting, such as "open_loop", as the user would type it. True and False set a switch."""
    return _spellings[-1](name, value)


@contextlib.contextmanager
def spelling(spell: Spelling) -> Iterator[None]:
    """Use `spell` inside the `with` block, in every thread."""
    _spellings.append(spell)
    try:
        yield
    finally:
        _spellings.remove(spell)
