"""python -m loopback_tests.course EXERCISE COUNT SEED: what a checker makes of generated mistakes.

A second COUNT and SEED name a draw to leave out, such as the one on which the checker was tuned.
"""

import sys

from loopback_tests.course.mutants import drawn, outcome, shares

name, count, seed = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
left_out = drawn(name, *map(int, sys.argv[4:])) if sys.argv[4:] else ()
outcomes = []
for mutant in drawn(name, count, seed, left_out):
    result, failure = outcome(name, mutant)
    outcomes.append(result)
    if result in ("misnamed", "unnamed", "wrong, passed", "right, failed"):
        print(
            f"{result} [{mutant.stage}] {mutant.label}",
            *(failure[:4] if failure else ()),
            sep=" | ",
            flush=True,
        )
counts, named, misnamed = shares(outcomes)
print(f"{name}: {dict(counts)}; right stage {named:.1%}, wrong stage {misnamed:.1%}")
