"""The share of each readout that is wrong, on 2,000 random links from an independent transmitter."""

from benchmarks.common import report
from loopback_tests.truth.sweep import MOST_MISSED, MOST_WRONG, Tally, examine_all, wrong_share
from loopback_tests.truth.verdicts import FALSE_LOCK, MISSED, RIGHT, SILENT, WRONG

SEEDS = range(100_000, 102_000)  # Mend the receiver on other seeds, or these measure nothing.


def run():
    tally = Tally()
    for examined in examine_all(SEEDS):
        for fault in tally.add(*examined):
            print(f"    {fault}", flush=True)
    failed = tally.failures()
    for name, counts in sorted(tally.by_readout.items()):
        wrong, unanswered = counts[WRONG] + counts[FALSE_LOCK], counts[MISSED] + counts[SILENT]
        figure = (
            f"{counts[RIGHT]} right, {wrong} wrong ({wrong_share(counts):.2%}), {unanswered} not answered"
        )
        report(name, figure, f"under {MOST_WRONG:.0%}", not {name, f"silent {name}"} & set(failed))
    report("false locks", f"{tally.false_locks} in {tally.links} links", "2", "false locks" not in failed)
    figure = f"{tally.missed_share:.1%} of {tally.easy_links}"
    report("easy links with something missed", figure, f"under {MOST_MISSED:.0%}", "missed" not in failed)
