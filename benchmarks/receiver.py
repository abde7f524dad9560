"""The whole receiver on one core, beside a GNU Radio chain on all of them."""

import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import report, spread, timed
from costaslab import receive, transmit
from dsp.link.settings import Link, LoopSettings
from rt.devices.file import FileDevice
from rt.files.reader import AudioReader
from rt.rig.readings import summary
from rt.rig.station import ReceivingStation
from rt.sinks.collector import Collector
from rt.sinks.excerpt import Excerpt, StereoExcerpt

SECONDS, RATE, ROUNDS, SNR_DB = 600, 8000, 5, 25
PEER = ["/usr/bin/python3", Path(__file__).parent / "peers" / "gnu_radio_receiver.py"]
PEER_CHAINS = {"GNU Radio": 1, "GNU Radio without its FLL": 0}


@contextlib.contextmanager
def one_core():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def noisy(signal):
    noise = np.random.default_rng(0).normal(0, signal.std() * 10 ** (-SNR_DB / 20), len(signal))
    return (signal + noise).astype(np.float32)


def ours(audio, mode, baud, check):
    """Return million samples a second."""
    with one_core():
        seconds, received = timed(lambda: receive(audio, mode, baud=baud))
    if not check(received):
        raise SystemExit(f"costaslab did not receive {mode} rightly: {received}")
    return len(audio) / seconds / 1e6


def as_rx_does(folder, link, least_bits):
    """Return million samples a second for a file, with the sinks of `costas rx`, which keep no traces."""

    def work():
        device = FileDevice(AudioReader(str(folder / "in.wav")))
        with ReceivingStation(
            link, LoopSettings(), device, [Collector(), Excerpt(), StereoExcerpt()]
        ) as station:
            station.start()
            while station.running():
                station.wait(0.05)
        return summary(station)

    with one_core():
        seconds, result = timed(work)
    if result["bits"] < least_bits or result["bit_errors"]:
        raise SystemExit(f"costaslab did not receive {link.mode.name} rightly: {result}")
    return SECONDS * RATE / seconds / 1e6


def has_the_pattern(symbols, link):
    """Whether the last 10,000 decisions are the test pattern, at some delay and rotation."""
    pattern, constellation = link.framing.known_symbols.pattern, link.constellation
    decided = constellation.points[constellation.decide(symbols[-10_100:-100])]
    sent = np.resize(pattern, len(decided) + len(pattern))
    return np.abs(np.correlate(sent, decided, "valid")).max() > 0.999 * len(decided)


def theirs(folder, link, with_fll):
    files = (folder / "in", folder / "out")
    settings = (link.constellation.order, round(link.samples_per_symbol), with_fll)
    printed = subprocess.check_output(
        [*PEER, *files, *map(str, settings)], env={"HOME": str(folder)}, stderr=subprocess.DEVNULL
    )
    if not has_the_pattern(np.fromfile(files[1], np.complex64), link):
        raise SystemExit(f"GNU Radio did not receive {link.mode.name} rightly")
    return SECONDS * RATE / float(printed.split()[-1]) / 1e6


def run():
    probe = subprocess.run([PEER[0], "-c", "import gnuradio.digital"], capture_output=True)
    peers = {} if probe.returncode else PEER_CHAINS
    for mode, baud, compared in (("bpsk", 500, peers), ("qpsk", 2000, peers), ("16qam", 2400, {})):
        link = Link.of(mode, baud=baud)
        audio = noisy(transmit(mode, seconds=SECONDS, baud=baud, carrier=2002))
        least_bits = 0.99 * SECONDS * baud * link.constellation.bits_per_symbol
        receive(audio[: 10 * RATE], mode, baud=baud)
        rates = {name: [] for name in ("rx", "receive", *compared)}
        with tempfile.TemporaryDirectory() as folder:
            audio.tofile(Path(folder, "in"))
            soundfile.write(Path(folder, "in.wav"), audio, RATE, "FLOAT")
            for _ in range(ROUNDS):  # in turn, so that a busy moment touches all alike
                rates["rx"].append(as_rx_does(Path(folder), link, least_bits))
                rates["receive"].append(
                    ours(
                        audio,
                        mode,
                        baud,
                        lambda got, least=least_bits: got.bits > least and not got.bit_errors,
                    )
                )
                for name, with_fll in compared.items():
                    rates[name].append(theirs(Path(folder), link, with_fll))
        for name, values in rates.items():
            report(f"{mode} at {baud} baud, {name}", f"{spread(values)} million samples a second")
        for name, target in zip(compared, (3, 1.5), strict=False):
            for way in ("rx", "receive"):
                ratios = np.divide(rates[way], rates[name])
                met = min(ratios) >= target
                report(f"{mode}, {way} against {name}", f"{spread(ratios)} times", target, met)
    if not peers:
        report("GNU Radio", "not installed")

    noise = np.random.default_rng(0).normal(0, 0.1, SECONDS * RATE).astype(np.float32)
    rates = [ours(noise, "bpsk", 500, lambda got: got.lock_time_s is None) for _ in range(3)]
    report("noise", f"{spread(rates)} million samples a second")
    data = np.random.default_rng(0).bytes(500_000)
    audio = noisy(transmit("16qam", data, baud=2400))
    speeds = [1e6 / RATE * ours(audio, "16qam", 2400, lambda got: got.files == [data]) for _ in range(3)]
    report(
        "a file over 16qam at 2400 baud", f"{spread(speeds)} times real time", 100, np.median(speeds) >= 100
    )
