"""The flags on which the two stations agree."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from costaslab.cli import options as o
from dsp.link.modes import MODES

if TYPE_CHECKING:
    from dsp.link.settings import Link


@dataclass
class LinkFlags:
    mode: Annotated[str, Option("--mode", metavar="MODE", help=", ".join(MODES) + ".")] = "bpsk"
    rate: o.Rate = None
    carrier: o.Carrier = None
    baud: Annotated[
        float | None,
        o.in_hertz("Symbols a second. [default: 500; air 2000; ax25 and ao40 1200; psk31 31.25]", "N"),
    ] = None
    tone: Annotated[float, o.in_hertz("The AM message tone.")] = 200
    rolloff: Annotated[
        float | None,
        Option(
            metavar="R", help="The roll-off of root-raised-cosine pulses. [default: 0.25; ax25 and ao40 0.5]"
        ),
    ] = None

    def link(self, iq: bool = False) -> "Link":
        from dsp.link.settings import Link

        return Link.of(self.mode, self.rate, self.carrier, self.baud, self.tone, self.rolloff, iq)
