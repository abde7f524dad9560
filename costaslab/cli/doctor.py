"""`costas doctor`, which checks the installation and can measure a sound card."""

from dataclasses import asdict
from typing import Annotated, NamedTuple

from typer import Option

from costaslab.cli import options as o
from costaslab.cli.groups.inputs import CardFlags
from costaslab.cli.terminal import announce_compiling, say, show_json, show_table
from rt.errors import Fault

_TEST_SECONDS = 2


class Examination(NamedTuple):
    """The result of one check. If it failed, `detail` names the remedy."""

    ok: bool
    detail: str


def _check_kernels() -> Examination:
    """Load the kernels of every mode, and decode a clean signal that is 100 Hz off tune."""
    import time

    from costaslab.link import receive, transmit
    from dsp.core.jit import compiling_enabled
    from dsp.link.modes import MODES
    from rt.engine.warm_up import warm_up

    warm_up(*MODES, bare=True)
    audio = transmit(seconds=_TEST_SECONDS, carrier=2100)
    result = receive(audio)
    # The signal carries 500 bits a second, and the receiver may take half of it to lock.
    if result.bits < 250 * _TEST_SECONDS or result.bit_errors:
        return Examination(False, "a clean test signal did not decode: reinstall numba and costaslab")
    began = time.perf_counter()
    receive(audio)  # timed on its own, because the first run may have loaded more code
    speed = _TEST_SECONDS / (time.perf_counter() - began)
    if not compiling_enabled():
        return Examination(
            True, "not compiled, since NUMBA_DISABLE_JIT is set: unset it before using a sound card"
        )
    return Examination(True, f"compiled; a test signal decoded at {speed:.0f} times real time")


def _check_cache() -> Examination:
    """Report what the cache met while `_check_kernels` loaded the kernels."""
    from dsp.core.cache import health
    from dsp.core.jit import compiling_enabled

    if not compiling_enabled():
        return Examination(True, "not in use")
    if health.write_error:
        remedy = "free some space, or set NUMBA_CACHE_DIR to a folder of your own"
        return Examination(False, f"{health.write_error}, so every run compiles again: {remedy}")
    if health.damaged_entries:
        return Examination(True, f"damaged files were found and rebuilt ({health.damaged_entries})")
    return Examination(True, "the compiled kernels are stored for later runs")


def _check_portaudio() -> Examination:
    from rt.devices.listing import list_devices

    try:
        found = list_devices()
    except Fault as fault:
        return Examination(False, str(fault))
    inputs, outputs = sum(d.inputs > 0 for d in found), sum(d.outputs > 0 for d in found)
    remedy = "" if found else ": plug in a sound card"
    return Examination(bool(found), f"{inputs} inputs and {outputs} outputs{remedy}")


def _check_card(cards: CardFlags, rate: int, listen: bool) -> Examination:
    """Open the card as a station would, and say what the system has granted."""
    card = cards.card(cards.input_name if listen else cards.output_name)
    try:
        card.open(rate, listen, play=not listen)
        return Examination(True, card.description)
    except Fault as fault:
        return Examination(False, str(fault))
    finally:
        card.close()


def _check_qt() -> Examination:
    from gui.availability import qt_problem
    from gui.binding import chosen_binding

    problem = qt_problem()
    return Examination(not problem, problem or f"a window can be opened, with {chosen_binding()}")


def doctor(
    cards: CardFlags,
    loopback: Annotated[
        bool, Option("--loopback", help="Measure a card whose output is cabled to its input.")
    ] = False,
    rate: o.Rate = None,
    level: o.Level = 0.5,
    as_json: o.Json = False,
) -> None:
    """Check this installation and, with --loopback or a device, the sound card."""
    from costaslab.cli.calibration import show_path
    from dsp.core.compiler import RUNTIME_IS_BORROWED, RUNTIME_REMEDY
    from dsp.core.limits import MAX_RATE, positive, whole
    from rt.measure.card import check_loopback

    announce_compiling()
    rate, level = whole("rate", 8000 if rate is None else rate, 8000, MAX_RATE), positive("level", level, 1)
    listener, speaker = cards.pair()  # This refuses a setting that is out of range, before the slow part.
    checks = {
        "kernels": _check_kernels(),
        "PortAudio": _check_portaudio(),
        "Qt": _check_qt(),
        "cache": _check_cache(),
    }
    if checks["PortAudio"].ok:
        checks["input"] = _check_card(cards, rate, listen=True)
        checks["output"] = _check_card(cards, rate, listen=False)
    if RUNTIME_IS_BORROWED:
        checks["C++ runtime"] = Examination(False, f"Qt's old copy stands in for it: {RUNTIME_REMEDY}")
    if not as_json:
        show_table(
            ("", "", ""), [(name, "ok" if ok else "PROBLEM", detail) for name, (ok, detail) in checks.items()]
        )
    report = None
    if loopback or cards.names_a_card:
        say("Playing a test signal for 7 s...")
        report = check_loopback(listener, speaker, rate, level, cards.channel)
    if as_json:
        listed = [{"name": name, "ok": ok, "detail": detail} for name, (ok, detail) in checks.items()]
        show_json({"checks": listed, "loopback": report and asdict(report)})
    elif report:
        show_path(report)
    # Without Qt, PortAudio or the cache the lab still works, on files and in the terminal.
    if not checks["kernels"].ok:
        raise Fault(checks["kernels"].detail)
    if report and report.level_dbfs is None:
        raise Fault(report.problems[0])
