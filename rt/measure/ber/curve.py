"""The bit error rate of a whole receiver in white noise, beside theory."""

import contextlib
import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from dsp.analysis.theory import ber_theory, confidence_interval, noise_variance
from dsp.carrier.loop_design import LoopDesign
from dsp.channels.cable import Cable, Channel
from dsp.core.limits import MAX_BITS, MAX_SWEEP_POINTS, SettingError, number, whole
from dsp.core.spelling import spelt
from dsp.link.back_end import BackEnd
from dsp.link.receiver import Receiver
from dsp.link.settings import Link, LoopSettings
from dsp.link.transmitter import Transmitter
from rt.errors import Fault
from rt.measure.bench import loop_names

_JOB_SAMPLES = 2**22
_BLOCK, _LONG_BLOCK = 2**15, 2**18  # long ones leave Python little to do, and short ones end a job on time
_MOST_PROCESSES = 61  # Windows allows a pool no more
_LEVEL = 0.5
_LOWEST_DB, _HIGHEST_DB = -20, 60  # of Eb/N0
_OWN_BLOCKS_COST = 10  # they take about this many times as long as our receiver
_WORTH_PROCESSES = 2**25  # samples; below this, starting processes costs more than it saves
_ACQUISITION_SYMBOLS = 4000  # a receiver that has not locked after so many is not going to
_NOTEWORTHY_SHARE = 0.02  # of the bits, left uncounted after the receiver first locked


@runtime_checkable
class _OwnBlocks(Protocol):
    """A `LoopSettings.chain` of a user's blocks, which may include a sender."""

    name: str

    def transmitter(self, link: Link, level: float) -> Transmitter | None: ...


class Counts(NamedTuple):
    """What one or more runs of the receiver counted."""

    bits: int
    errors: int
    slips: int
    losses: int
    """How often lock was lost."""
    uncounted: int
    """Bits that were sent but never compared."""
    before_lock: int
    """Those of them that were sent before the first lock."""


@dataclass
class Point:
    """The measurement at one Eb/N0."""

    ebn0_db: float
    theory: float
    counts: Counts

    @property
    def ber(self) -> float | None:
        return self.counts.errors / self.counts.bits if self.counts.bits else None

    @property
    def interval(self) -> tuple[float, float] | tuple[None, None]:
        """The exact 95% interval, if errors are independent."""
        return confidence_interval(self.counts.errors, self.counts.bits) if self.counts.bits else (None, None)

    def as_json(self) -> dict[str, Any]:
        low, high = self.interval
        return {
            "ebn0_db": self.ebn0_db,
            "bits": self.counts.bits,
            "bit_errors": self.counts.errors,
            "ber": self.ber,
            "theory": self.theory,
            "ber_low": low,
            "ber_high": high,
            "slips": self.counts.slips,
            "lock_losses": self.counts.losses,
            "uncounted_bits": self.counts.uncounted,
        }

    def warning(self) -> str | None:
        bits, lost = self.counts.bits, self.counts.uncounted - self.counts.before_lock
        # The tester needs some hundred symbols to find the pattern, even when nothing goes wrong.
        if bits and lost <= _NOTEWORTHY_SHARE * bits + 1000 and self.counts.losses <= bits / 5000:
            return None
        return (
            f"at {self.ebn0_db:g} dB the receiver was often or always out of lock, and bits count only in "
            f"lock: {self.counts.uncounted} of {bits + self.counts.uncounted} went uncounted"
        )


@dataclass
class ReceiverCurve:
    """One receiver's points, as far as they have been measured."""

    name: str
    design: LoopDesign
    points: list[Point]


class _Job(NamedTuple):
    curve: int
    point: int
    ebn0_db: float
    link: Link
    settings: LoopSettings
    cable: Cable
    bits: int
    seed: int


def _count(job: _Job) -> Counts:
    """Send the test pattern until the job's bits have been counted, or for twice as long as that needs."""
    # Once glibc has freed an array this large, it keeps each block's memory for the next, and does not
    # fetch it from the system again, page by page.
    np.empty(30_000_000, np.uint8)  # the rule holds only up to 32 MiB
    link = job.link
    blocks, receiver = job.settings.chain, Receiver(link, job.settings)
    own_sender = blocks.transmitter(link, _LEVEL) if isinstance(blocks, _OwnBlocks) else None
    transmitter = own_sender or Transmitter(link, _LEVEL)
    channel, back_end = Channel(link.rate, job.cable, transmitter.power, job.seed), BackEnd(receiver)
    samples_per_bit = link.samples_per_symbol / link.constellation.bits_per_symbol
    most_samples = 2 * job.bits * samples_per_bit + link.samples(_ACQUISITION_SYMBOLS)
    while (wanted := job.bits - back_end.decoder.counts.bits) > 0 and transmitter.sent < most_samples:
        count = min(_BLOCK, round(wanted * samples_per_bit) + link.samples(8))
        if min(wanted * samples_per_bit, most_samples - transmitter.sent) > _LONG_BLOCK + 2 * _BLOCK:
            count = _LONG_BLOCK
        back_end.receive(channel.process(transmitter.generate(count)))
    return counts_of(back_end, transmitter.sent)


def counts_of(back_end: BackEnd, samples: int) -> Counts:
    """Return what a receiver has counted in that many samples of the test pattern."""
    link, status, counts = back_end.receiver.link, back_end.status, back_end.decoder.counts
    samples_per_bit = link.samples_per_symbol / link.constellation.bits_per_symbol
    uncounted = max(round(samples / samples_per_bit) - counts.bits, 0)
    before_lock = uncounted if status.lock_time is None else status.lock_time * link.rate / samples_per_bit
    return Counts(counts.bits, counts.errors, counts.slips, status.losses, uncounted, round(before_lock))


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent process, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _on_every_core(jobs: Sequence[_Job]) -> Generator[Counts, None, None]:
    """Count the jobs in this process, and in a worker process for each further core."""
    workers = min(os.cpu_count() or 2, _MOST_PROCESSES, len(jobs) + 1) - 1
    processes = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
    threads = ThreadPoolExecutor(workers + 1)
    here = threading.Lock()

    def count(job: _Job) -> Counts:
        if not here.acquire(blocking=False):
            return processes.submit(_count, job).result()
        try:
            return _count(job)
        finally:
            here.release()

    try:
        for _ in range(workers):
            processes.submit(int)  # they import while this process compiles, once for all of them
        _count(jobs[0]._replace(bits=1))
        yield from threads.map(count, jobs)
    except BrokenExecutor:
        raise Fault(
            "a worker process was killed, perhaps for lack of memory: close other programs and try again"
        ) from None
    finally:
        threads.shutdown(cancel_futures=True)
        processes.shutdown()


def usual_ebn0s(link: Link) -> list[float]:
    """Return six values of Eb/N0 in dB, the last being where theory first gives a BER under 2e-4."""
    last = next(db for db in range(30) if ber_theory(link.constellation, db) < 2e-4)
    return [float(db) for db in range(last - 5, last + 1)]


class BerResults:
    """A curve for each of `loops`, simulated or heard over a cable. `done` of `total` pieces are measured."""

    def __init__(self, link: Link, loops: Sequence[LoopSettings], total: int) -> None:
        designs = [settings.design(link) for settings in loops]
        self.link, self.done, self.total = link, 0, total
        names = loop_names(designs)
        chains: list[object] = [settings.chain for settings in loops]
        blocks = [chain.name for chain in chains if isinstance(chain, _OwnBlocks) and chain.name]
        self.compares_blocks = bool(blocks)
        """Whether the curves are of a user's blocks. Each then has a name, and each point a loss."""
        if blocks:
            loops_differ = len(set(blocks)) < len(blocks)
            names = [
                f"{own}, {loop}" if loops_differ else own for own, loop in zip(blocks, names, strict=True)
            ]
        self.curves = [ReceiverCurve(*pair, []) for pair in zip(names, designs, strict=True)]
        self.problems: list[str] = []
        """Warnings about the input, as against those about a point."""

    @property
    def points(self) -> list[Point]:
        """The first curve's. After an interruption the last may have fewer bits than were asked for."""
        return self.curves[0].points

    @property
    def warnings(self) -> list[str]:
        return self.problems + [
            f"{curve.name}: {warning}" if self.curves[1:] else warning
            for curve in self.curves
            for point in curve.points
            if (warning := point.warning())
        ]

    def loss_db(self, point: Point) -> float | None:
        """Return a point's Eb/N0 less that at which theory gives its BER, or None if there is no such."""
        from scipy.optimize import brentq

        def excess(ebn0_db: float) -> float:
            return ber_theory(self.link.constellation, ebn0_db) - (point.ber or 0)

        if not point.ber or excess(_LOWEST_DB) < 0:
            return None
        return point.ebn0_db - float(brentq(excess, _LOWEST_DB, _HIGHEST_DB))

    def _about(self, curve: ReceiverCurve) -> dict[str, Any]:
        loop = {"bandwidth_hz": curve.design.bandwidth, "damping": curve.design.damping}
        return loop | {"name": curve.name} if self.compares_blocks else loop

    def _values(self, point: Point) -> dict[str, Any]:
        return point.as_json() | ({"loss_db": self.loss_db(point)} if self.compares_blocks else {})

    def rows(self) -> list[dict[str, Any]]:
        return [self._values(point) | self._about(curve) for curve in self.curves for point in curve.points]

    def as_json(self) -> dict[str, Any]:
        """Describe the first receiver. If there are several, "curves" has them all."""
        curves = [
            self._about(curve) | {"points": list(map(self._values, curve.points))} for curve in self.curves
        ]
        return curves[0] | {"warnings": self.warnings} | ({"curves": curves} if curves[1:] else {})


class BerSweep(BerResults):
    """Counts at least `bits` bits at each Eb/N0, unless the receiver cannot hold lock there.

    Args:
        link: A mode that has a test pattern.
        loops: A receiver's settings for each curve. All of them hear the same noise.
        ebn0s: The points, in dB.
        bits: How many to count at each point.
        cable: What else happens to the signal. Its own `snr` is replaced.
        seed: Seeds the noise. The counts do not depend on the number of cores.
    """

    def __init__(
        self,
        link: Link,
        loops: Sequence[LoopSettings],
        ebn0s: Sequence[float],
        bits: int,
        cable: Cable | None = None,
        seed: int = 0,
    ) -> None:
        link.mode.require("pattern", "counting bit errors")
        whole("bits", bits, 1, MAX_BITS)
        whole("seed", seed, 0, 2**32 - 1)
        # Bad settings are refused here, since a worker process could not report them as clearly.
        for settings in loops:
            Receiver(link, settings)
        Channel(link.rate, cable := cable or Cable())
        bit_rate = link.baud * link.constellation.bits_per_symbol
        snrs = [
            -10
            * math.log10(noise_variance(1, link.rate, bit_rate, number("ebn0", db, _LOWEST_DB, _HIGHEST_DB)))
            for db in ebn0s
        ]
        samples = bits * link.rate / bit_rate
        shares = math.ceil(samples / _JOB_SAMPLES)
        if shares * len(ebn0s) * len(loops) > MAX_SWEEP_POINTS:
            raise SettingError(
                f"that many bits would take days: lower {spelt('bits')} or give fewer {spelt('ebn0')} values"
            )
        work = samples * len(ebn0s) * sum(_OWN_BLOCKS_COST if each.chain else 1 for each in loops)
        self._parallel = work > _WORTH_PROCESSES and (os.cpu_count() or 1) > 1
        self._jobs = [
            _Job(
                curve=curve,
                point=point,
                ebn0_db=float(db),
                link=link,
                settings=settings,
                cable=replace(cable, snr=snrs[point]),
                bits=math.ceil(bits / shares),
                seed=seed * 2**24 + point * shares + share,
            )
            for point, db in enumerate(ebn0s)
            for curve, settings in enumerate(loops)
            for share in range(shares)
        ]
        super().__init__(link, loops, total=len(self._jobs))

    def run(self, in_parallel: bool = True) -> Generator["BerSweep", None, None]:
        """Measure, and yield this sweep after each piece of work."""
        yield self
        if self._parallel and in_parallel:
            with contextlib.closing(_on_every_core(self._jobs)) as counts:
                yield from self._collect(counts)
        else:
            yield from self._collect(map(_count, self._jobs))

    def _collect(self, results: Iterator[Counts]) -> Iterator["BerSweep"]:
        for job, counts in zip(self._jobs, results, strict=True):
            points = self.curves[job.curve].points
            if job.point == len(points):
                points.append(Point(job.ebn0_db, ber_theory(self.link.constellation, job.ebn0_db), counts))
            else:
                points[-1].counts = Counts(*map(sum, zip(points[-1].counts, counts, strict=True)))
            self.done += 1
            yield self
