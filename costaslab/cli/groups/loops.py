"""The flags that set the receiver's loop, compare several loops, or put the user's own code in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from costaslab.cli import options as o
from costaslab.cli.own_loop import Loop, Own, Plain, own_code, with_loop, with_modem

if TYPE_CHECKING:
    from costaslab.course.modem.parts import Modem
    from dsp.link.settings import Link, LoopSettings


@dataclass
class LoopFlags:
    """The loop of a station."""

    bandwidth: Annotated[
        float | None, o.in_hertz("The loop's one-sided noise bandwidth. [default: the receiver's choice]")
    ] = None
    damping: Annotated[float, Option(metavar="ZETA", help="The loop's damping factor.")] = 0.707
    bare: o.Bare = False
    amplitude: o.Amplitude = None
    hilbert: o.Hilbert = "remez"
    equalizer: o.Equalizer = True
    agc: Annotated[bool, Option(help="Hold the loop's input at one level. Without it, give --amplitude.")] = (
        True
    )
    acquisition: Annotated[bool, Option(help="Put the VCO on the carrier that the search finds.")] = True
    narrowing: Annotated[bool, Option(help="Keep the loop wider until it has locked.")] = True
    band_filter: Annotated[bool, Option(help="Filter the loop's input to the signal's band.")] = True
    open_loop: Annotated[bool, Option("--open-loop", help="Cut the feedback, so that the VCO runs free.")] = (
        False
    )

    def settings(self, usual_amplitude: float = 1.0, levelled: bool = False) -> "LoopSettings":
        from dsp.link.settings import LoopSettings

        return LoopSettings(
            bandwidth=self.bandwidth,
            damping=self.damping,
            bare=self.bare,
            amplitude=usual_amplitude if self.amplitude is None else self.amplitude,
            hilbert=self.hilbert,
            agc=self.agc,
            acquire=self.acquisition,
            narrowing=self.narrowing,
            band_filter=self.band_filter,
            equalizer=self.equalizer,
            open_loop=self.open_loop,
            levelled=levelled,
        )


def unused_by_receiver(link: "Link", settings: "LoopSettings") -> dict[str, str]:
    """Return the `reasons` for `without_effect` that `rx` and `demo` have in common."""
    mode, reasons = link.mode, {}
    if not mode.has_symbols:
        reasons["--baud"] = f"in mode {mode.name}, which has no symbols"
    if mode.pulse != "rrc":
        reasons["--rolloff"] = f"in mode {mode.name}, which has no root-raised-cosine pulses"
    if link.framing.known_symbols is None:
        reasons["--equalizer"] = f"in mode {mode.name}, which has no equalizer"
    if not mode.has_loop:
        flags = ("--bandwidth", "--damping", "--amplitude", "--hilbert", "--equalizer")
        reasons |= dict.fromkeys(flags, f"in mode {mode.name}, whose receiver has no loop and no settings")
    elif settings.agc:
        reasons["--amplitude"] = "without --bare, since the AGC sets the level"
    aids = ("--agc", "--acquisition", "--narrowing", "--band-filter")
    if settings.bare:
        reasons |= dict.fromkeys(aids, "on a bare loop, which has no aids")
    elif mode.equalized or not mode.has_loop:
        unused = [aid for aid in aids if not (aid == "--acquisition" and mode.has_loop)]
        reasons |= dict.fromkeys(unused, f"in mode {mode.name}, which does not have that aid")
    if settings.demodulator:
        reasons["--hilbert"] = "with --loop, which has a Hilbert filter of its own"
    return reasons


@dataclass
class ComparedLoops:
    """The loops of a measurement: one for each pair of a bandwidth and a damping factor."""

    bandwidth: Annotated[
        list[float] | None,
        o.in_hertz(
            "The loop's one-sided noise bandwidth; repeat it to compare. "
            "[default: 1000 for the bare loop, else the receiver's choice]"
        ),
    ] = None
    damping: Annotated[
        list[float] | None,
        Option(metavar="ZETA", help="The loop's damping factor; repeat it to compare. [default: 0.707]"),
    ] = None
    hilbert: o.Hilbert = "remez"

    def each(self, **shared: Any) -> tuple["LoopSettings", ...]:
        """Return the settings of each loop. `shared` has other fields of `LoopSettings`."""
        from dsp.link.settings import LoopSettings
        from rt.measure.bench import each_loop

        return each_loop(LoopSettings(hilbert=self.hilbert, **shared), self.bandwidth, self.damping)


@dataclass
class OwnCode:
    """The user's own code, which runs in place of ours."""

    loop: Loop = None
    own: Own = None
    plain: Plain = False

    def __post_init__(self) -> None:
        self.modem: Modem | None = None
        """The blocks of --own, once `load` has read them."""

    @property
    def paths(self) -> list[str | None]:
        return [self.loop, *(self.own or ())]

    def take_from(self, file: str | None) -> str | None:
        """Take the command's FILE as --loop if it is code. Return it if it is a recording."""
        from costaslab.course.reading import is_code

        if file is None or not is_code(file):
            return file
        o.at_most_one({file: True, "--loop": self.loop})
        self.loop = file
        return None

    def load(self, link: "Link") -> None:
        """Read the files of --own. Afterwards the user's code is either `loop` or `modem`, never both."""
        self.loop, self.modem = own_code(link, self.loop, self.own, self.plain)

    def can_change_carrier(self) -> bool:
        """Whether all of the code asks for its carrier, rather than having one written into it."""
        from rt.student.loop import StudentLoop

        if self.modem:
            parts = self.modem.parts
            return all("carrier" in parts[name].asks_for for name in ("sender", "costas") if name in parts)
        return self.loop is None or "carrier" in StudentLoop(self.loop).code.asks_for

    def put_into(
        self,
        loops: Sequence["LoopSettings"],
        link: "Link",
        amplitude_given: bool = True,
        in_real_time: bool = False,
    ) -> tuple["LoopSettings", ...]:
        """Return these settings with the user's code in each. It has been tried on `link`."""
        if self.modem:
            return tuple(with_modem(each, link, self.modem, amplitude_given, in_real_time) for each in loops)
        return with_loop(loops, link, self.loop, self.plain, in_real_time)
