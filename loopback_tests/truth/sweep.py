"""Runs `costas rx` on random links, in this process, and counts the verdicts."""

import contextlib
import io
import json
import multiprocessing
import os
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import soundfile
from scipy.stats import binom

from costaslab.cli import run
from loopback_tests.truth.channel import as_iq, record
from loopback_tests.truth.draws import draw
from loopback_tests.truth.judge import judge
from loopback_tests.truth.verdicts import FALSE_LOCK, MISSED, RIGHT, SILENT, WRONG, Case, Verdict

MOST_WRONG = 0.01
"""The target for the share of each readout's answers that are wrong."""
MOST_FALSE_LOCKS = 0.001
"""The target for the share of the links that give a false lock."""
MOST_MISSED = 0.05
"""The target for the share of the easy links on which something went unanswered."""
MOST_SILENT = 0.5
"""The target for the share of the hard links, with the right flags, on which a readout is not given."""
OUTCOMES = (RIGHT, WRONG, FALSE_LOCK, MISSED, SILENT)


def write(recording, path):
    """Writes the audio, and returns the arguments of the command that receives it."""
    link = recording.link
    soundfile.write(
        path, recording.audio if link.tuning.iq_shift is None else as_iq(recording), link.rate, "FLOAT"
    )
    return ["rx", str(path), *link.flags(), "--json"]


def receive(recording):
    """The command's JSON object, with the lines of --bits-to. Raises RuntimeError if the command fails."""
    link = recording.link
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as errors,
    ):
        bits = Path(folder) / "bits.txt"
        more = ["--bits-to", str(bits)] * (link.tuning.mode == "bpsk")
        if code := run(write(recording, Path(folder) / "link.wav") + more):
            raise RuntimeError(f"exit code {code}: {errors.getvalue().strip()}")
        result = json.loads(out.getvalue()) | {"decided_bits": bits.read_text().split() if more else []}
    for key in ("carrier_hz", "vco_hz") if link.tuning.iq_shift is not None else ():
        result[key] = result[key] and (result[key] + link.tuning.iq_shift) % link.rate
    return result


def answer(seed):
    """The recording of that seed, and the receiver's answer or the error that it raised."""
    recording = record(link := draw(seed))
    try:
        result, tuning = receive(recording), link.tuning
        # The loop to compare with is told the carrier, so the receiver must know which station is meant.
        is_meant = not link.rival or (tuning.carrier is not None and "gaps" not in link.impairments())
        has_data = link.tuned_right and tuning.mode == "bpsk" and link.station.content != "pattern"
        if has_data and is_meant and not tuning.bare:
            carrier = round(link.station.carrier_at(link.lead_s), 1)
            bandwidth = tuning.bandwidth or link.station.baud / 25
            narrow = replace(tuning, bare=True, carrier=carrier, bandwidth=bandwidth, iq_shift=None)
            bare = replace(recording, link=replace(link, tuning=narrow))
            result["narrow_bare_bits"] = receive(bare)["decided_bits"]
    except Exception as error:  # One crash must not hide the other links' verdicts.
        return recording, error
    return recording, result


def verdicts_on(recording, result):
    """The link, the verdicts on its readouts, and whether it is an easy one."""
    if isinstance(result, Exception):
        return recording.link, [Verdict("command", WRONG, "a result", repr(result))], False
    return recording.link, judge(recording, result), Case(recording, result).clear


def examine(seed):
    return verdicts_on(*answer(seed))


def examine_all(seeds):
    """`examine` for each seed in turn, on every core."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(examine, seeds)


def line(link, verdict):
    got = f"{verdict.got:.6g}" if isinstance(verdict.got, float) else ascii(verdict.got)
    return (
        f"{link.seed} {verdict.outcome.upper()} {verdict.readout}: "
        f"truth {verdict.truth[:90]}, got {got[:160]} [{link}]"
    )


class Tally:
    """The verdicts on the links that have been checked so far."""

    def __init__(self):
        self.links = self.wrong_links = self.easy_links = self.missed_links = self.false_locks = 0
        self.by_readout, self.by_impairment, self.by_mode, self.on_hard_links = (
            defaultdict(Counter) for _ in range(4)
        )
        self.faults = []
        """A line for each verdict that is wrong or missed."""

    def add(self, link, verdicts, easy):
        """Counts one link's verdicts, and returns its lines of `faults`."""
        self.links += 1
        self.wrong_links += any(verdict.is_wrong for verdict in verdicts)
        self.false_locks += any(verdict.outcome == FALSE_LOCK for verdict in verdicts)
        self.easy_links += easy
        self.missed_links += any(verdict.outcome == MISSED for verdict in verdicts)
        for verdict in verdicts:
            rows = [
                self.by_readout[verdict.readout],
                self.by_mode[link.tuning.mode + " bare" * link.tuning.bare],
            ]
            rows += [self.by_impairment[name] for name in link.impairments() or ["none"]]
            rows += [self.on_hard_links[verdict.readout]] * (link.tuned_right and not easy)
            for row in rows:
                row[verdict.outcome] += 1
        lines = [line(link, v) for v in verdicts if v.is_wrong or v.outcome == MISSED]
        self.faults += lines
        return lines

    @property
    def missed_share(self):
        return self.missed_links / max(self.easy_links, 1)

    def summary(self):
        lines = []
        tables = {"readout": self.by_readout, "impairment": self.by_impairment, "mode": self.by_mode}
        for title, table in tables.items():
            lines += ["", f"{title:<18}" + "".join(f"{name:>12}" for name in (*OUTCOMES, "share wrong"))]
            for name, row in sorted(table.items()):
                counts = "".join(f"{row[outcome]:>12}" for outcome in OUTCOMES)
                lines.append(f"{name:<18}{counts}{wrong_share(row):>12.1%}")
        verdict = (
            f"{self.links} links: {self.false_locks} false locks, something wrong on {self.wrong_links}, "
            f"and something missed on {self.missed_links} of {self.easy_links} easy links"
        )
        return "\n".join([*lines, "", verdict])

    def failures(self, chance=1.0):
        """The names of the targets that are missed.

        A few links cannot measure a share of 1%. With a `chance` below 1, a count fails only if a receiver
        that just meets the target would reach it that seldom.
        """

        def exceeds(count, among, share):
            return count > (share * among if chance == 1 else binom.isf(chance, among, share))

        failed = ["false locks"] * bool(exceeds(self.false_locks, self.links, MOST_FALSE_LOCKS))
        failed += ["missed"] * bool(exceeds(self.missed_links, self.easy_links, MOST_MISSED))
        for name, row in self.by_readout.items():
            wrong, hard = row[WRONG] + row[FALSE_LOCK], self.on_hard_links[name]
            failed += [name] * bool(exceeds(wrong, wrong + row[RIGHT], MOST_WRONG) or name == "command")
            failed += [f"silent {name}"] * bool(exceeds(hard[SILENT], hard.total(), MOST_SILENT))
        return failed


def wrong_share(counts):
    """Of the answers given. A null is no answer, so it cannot thin out the wrong ones."""
    wrong = counts[WRONG] + counts[FALSE_LOCK]
    return wrong / max(wrong + counts[RIGHT], 1)
