"""Chooses the moment that the time scopes show."""

from gui.scopes.loop import LoopScopes, settling_time
from rt.sinks.history import Event, History

_FREE_SECONDS = 1.0  # the width of the phase and drive scopes while they run
_OUTPUT_SYMBOLS = 32  # the width of the output scope


class Trigger:
    """Lets the time scopes run until an event of `kind`, and then holds them on it.

    They stay there until the next such event, or until `release` is called.
    """

    def __init__(self, scopes: LoopScopes) -> None:
        self._scopes = scopes
        self.kind: str | None = "step"
        self.event: Event | None = None
        self.held: History | None = None
        self._seen: dict[str, Event] = {}
        self._end = 0

    def release(self, history: History) -> None:
        """Let the scopes run again. The events that `history` already has will not trigger them."""
        self.event, self.held, self._seen = None, None, dict(history.events)
        self._scopes.frame(-_FREE_SECONDS, 0, _OUTPUT_SYMBOLS / history.link.baud)

    def draw(self, history: History) -> bool:
        """Move to a new event, freeze its response once that is whole, and draw. Return whether it moved."""
        earlier, event = self.event, history.events.get(self.kind or "")
        if event and event is not self._seen.get(event.kind):
            self.event = self._seen[event.kind] = event
            span = settling_time(event)
            before = 0.15 * span if event.kind == "step" else span
            self.held, self._end = None, event.at + round(span * history.rate)
            self._scopes.frame(-before, span, _OUTPUT_SYMBOLS / history.link.baud)
        if self.event and not self.held and history.count > self._end:
            self.held = history.frozen()
        self._scopes.draw(self.held or history, self.event.at if self.event else history.count)
        return self.event is not earlier
