"""Checks the readouts of `costas rx` on random links, and exits 1 if a target is missed."""

import argparse
import shlex
import sys
from pathlib import Path

from loopback_tests.truth.channel import record
from loopback_tests.truth.draws import draw
from loopback_tests.truth.sweep import Tally, examine_all, write


def main():
    parser = argparse.ArgumentParser(prog="python -m loopback_tests.truth", description=__doc__)
    parser.add_argument(
        "numbers", nargs="*", type=int, metavar="N", help="FIRST COUNT if there are two, else seeds (0 100)"
    )
    parser.add_argument("--seeds", action="store_true", help="take two numbers as seeds too")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="keep each WAV, and print its command")
    parser.add_argument("--only", metavar="WORDS", help="only links whose description holds this, as 'room'")
    options = parser.parse_args()
    seeds = options.numbers
    if not seeds or (len(seeds) == 2 and not options.seeds):
        first, count = seeds or (0, 100)
        seeds = range(first, first + count)
    tally, seeds = Tally(), [seed for seed in seeds if (options.only or "") in str(draw(seed))]
    for seed in seeds if options.write else ():
        options.write.mkdir(parents=True, exist_ok=True)
        print("costas", shlex.join(write(record(draw(seed)), options.write / f"{seed}.wav")))
    for examined in examine_all(seeds):
        for line in tally.add(*examined):
            print(line, flush=True)
    print(tally.summary())
    return f"Missed: {', '.join(tally.failures())}" if tally.failures() else 0


if __name__ == "__main__":
    sys.exit(main())
