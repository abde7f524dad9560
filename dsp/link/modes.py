"""The modes, one row each. No other file asks for a mode by its name.

This file imports no numerical library, so that `costas --help` can list the modes at once. A row
names its chain and its framing as "module:class", and they are imported when they are first used.
"""

from dataclasses import dataclass, replace

from dsp.core.limits import SettingError
from dsp.core.spelling import spelt

COHERENT = "dsp.link.chains.coherent:CoherentChain"
BARE = "dsp.link.chains.bare:BareChain"
EQUALIZED = "dsp.link.chains.equalized:EqualizedChain"


@dataclass(frozen=True)
class Mode:
    name: str
    framing: str
    carries: tuple[str, ...] = ("text",)
    """Any of "audio", "pattern" (for counting bit errors), "text", "files" and "frames"."""
    chain: str = COHERENT
    block_stage: str | None = None
    """The part of the chain that runs in the worker. A mode that has one has no loop in the callback."""

    # The signal.
    constellation: tuple[str, int] = ("psk", 2)
    pulse: str = "rect"
    rolloff: float = 0.25
    baud: float = 500.0
    """The default. AM has no symbols, and there this only sets the pace of the receiver's decisions."""
    other_bauds: tuple[float, ...] = ()
    """Rates that are also in common use, which are tried on a signal that did not decode."""
    fewest_samples_per_symbol: int = 4
    lowest_baud: float = 0.0

    # The front end.
    longest_impulse: float = 0.0
    """For how many symbols the noise blanker may take out a click or a crash of static. 0 leaves it out."""

    # The loops.
    detector: str = "bpsk"
    """The phase detector of the sample-by-sample loop."""
    has_bare_loop: bool = True
    """Whether that detector alone can follow the constellation."""
    bandwidth: float = 0.025
    """The locked carrier loop's noise bandwidth times the symbol time, BL·T, at the default baud rate."""
    bandwidth_exponent: float = 1.0
    """BL grows as this power of the baud rate. Doppler does not grow with it, so radio needs less than 1."""
    timing_bandwidth: float = 0.004
    """BL·T of the symbol timing loop."""

    # The search for the carrier.
    search_window: int = 128
    """How many symbols the search looks at. A longer window finds a weaker signal, but later."""
    lookahead: int = 0
    """How many symbols the loop runs behind the search, so that a short burst does not lose its start."""
    capture_range: float | None = None
    """If set, a carrier that the user gives confines the search to within this many baud of it."""
    searches_whole_input: bool = False
    """Whether to look beyond half the receiver's rate, if the input reaches further: see tuner.py."""
    clock_range: float = 0.0
    """If not 0, the search measures the symbol rate, which may be off by this share of the baud rate."""
    takeover_ratio: float = 1.5
    """How many times more power another signal needs to take the receiver from the one that it has."""
    locks_on_tones: bool = False
    """Whether a steady tone will do when there is no modulated signal. On the air it is only a whistle."""
    longest_pause: float = 0.0
    """For how many seconds the lock is held while the message is silent."""

    @property
    def has_symbols(self) -> bool:
        return "audio" not in self.carries

    @property
    def has_loop(self) -> bool:
        return self.block_stage is None

    @property
    def equalized(self) -> bool:
        """Whether the carrier loop runs once a symbol, after an equalizer, and not on every sample."""
        return self.chain == EQUALIZED

    def require(self, cargo: str, purpose: str) -> None:
        """Refuse `purpose`, such as "counting bit errors", unless this mode carries `cargo`."""
        if cargo not in self.carries:
            suitable = " or ".join(mode.name for mode in MODES.values() if cargo in mode.carries)
            raise SettingError(f"{purpose} does not work in mode {self.name}: use {spelt('mode')} {suitable}")


_BPSK = Mode("bpsk", "dsp.framing.packets:Packets", carries=("pattern", "text", "files"), locks_on_tones=True)
_QPSK = replace(
    _BPSK,
    name="qpsk",
    chain=EQUALIZED,
    constellation=("psk", 4),
    pulse="rrc",
    fewest_samples_per_symbol=3,
    detector="qpsk",
    bandwidth=0.016,
    bandwidth_exponent=0.75,
    locks_on_tones=False,
    timing_bandwidth=0.002,
    search_window=256,
)
_AX25 = Mode(
    "ax25",
    "dsp.framing.ax25:Ax25",
    carries=("text", "frames"),
    pulse="rrc",
    rolloff=0.5,
    baud=1200.0,
    other_bauds=(9600.0,),
    longest_impulse=1.0,  # any longer would cut into the few flags that open a burst
    bandwidth_exponent=0.5,
    timing_bandwidth=0.006,
    search_window=256,
    lookahead=192,
    capture_range=0.5,
    searches_whole_input=True,
    clock_range=0.022,
)

MODES = {
    mode.name: mode
    for mode in (
        Mode(
            "am",
            "dsp.framing.audio:Audio",
            carries=("audio",),
            detector="am",
            bandwidth=0.04,
            locks_on_tones=True,
            longest_pause=1.5,
        ),
        _BPSK,
        _QPSK,
        replace(_QPSK, name="8psk", constellation=("psk", 8), has_bare_loop=False),
        replace(_QPSK, name="16qam", constellation=("qam", 16), has_bare_loop=False),
        replace(
            _QPSK,
            name="air",
            framing="dsp.framing.air:Air",
            carries=("text", "files"),
            chain="dsp.link.chains.air:AirChain",
            block_stage="dsp.link.chains.air_stage:AirStage",
            baud=2000.0,
            other_bauds=(1000.0, 500.0),
            lowest_baud=250.0,  # below that, the search for a training no longer covers a clock's error
            has_bare_loop=False,
        ),
        _AX25,
        replace(_AX25, name="ao40", framing="dsp.framing.ao40:Ao40", other_bauds=()),
        Mode(
            "psk31",
            "dsp.framing.psk31:Psk31",
            chain="dsp.link.chains.differential:DifferentialChain",
            pulse="hann",
            baud=31.25,
            other_bauds=(62.5, 125.0, 250.0),
            longest_impulse=4.0,
            bandwidth=0.04,
            timing_bandwidth=0.01,
            search_window=64,
            lookahead=32,
            capture_range=1.4,
        ),
    )
}
