"""Coding gain: a convolutional code against its union bound.

Question: How much less energy does a bit need with error correction, and what are soft decisions worth?

The K = 7, rate ½ code sends two BPSK symbols for each bit. Eb is the energy for each *message* bit, so each
symbol gets only half of it, and the comparison with uncoded BPSK is fair. The Viterbi decoder is given either
the received values (soft decisions) or only their signs (hard decisions).

    bits --> [encoder] --> [BPSK] --> (+ noise) --> [sign, or not] --> [Viterbi decoder] --> bits

The decoder errs when noise makes a wrong path look better than the right one. Adding up that chance over all
wrong paths gives the union bound. B(d) counts the wrong bits on the paths at Hamming distance d.

    Pb ≤ Σ B(d)·Q(√(2·d·R·Eb/N0)),   B(10) = 36, B(12) = 211, B(14) = 1404, ...

What it shows: The code makes the symbols worse and the bits far better. At an error rate of 10⁻⁴ it saves
about 5 dB, and hard decisions give about 2 dB of that back. The bound is useless in strong noise, where it
counts the same error many times over, and closes in on the measurement as the noise falls.

Below about 0.5 dB the code does harm. The decoder's errors also come in bursts, so a measured rate is less
certain than the number of wrong bits suggests. The error bars come from the spread between blocks.
"""

import math

import numpy as np

from costaslab import Constellation, ConvolutionalCode, ber_theory
from costaslab.experiments.logbook import SIGMAS, Logbook, main
from dsp.core.arrays import Array

BLOCK = 10_000  # message bits
SOFT_BLOCKS = {0: 5, 1: 5, 2: 10, 2.5: 20, 3: 60, 3.5: 200}  # for each Eb/N0 in dB; rare errors need more
HARD_BLOCKS = {2: 5, 3: 5, 4: 5, 5: 30, 5.4: 60, 5.8: 120}
TARGET = 1e-4  # the error rate at which the gain is read


def error_rates(lab: Logbook, code: ConvolutionalCode, ebn0: float, blocks: int, soft: bool) -> Array:
    """Return the share of wrong bits in each block."""
    n0 = 1 / (code.rate * 10 ** (ebn0 / 10))  # for symbols of unit energy
    rates = []
    for _ in range(blocks):
        bits = lab.bits(BLOCK)
        sent = 2.0 * code.encode(bits) - 1
        received = sent + lab.random.normal(0, np.sqrt(n0 / 2), len(sent))
        rates.append(np.mean(code.decode(received if soft else np.sign(received)) != bits))
    return np.array(rates)


def hard_union_bound(code: ConvolutionalCode, ebn0: Array) -> Array:
    """With hard decisions, a path at distance d wins if most of those d bits are wrong. A tie is a toss."""
    p = np.array([math.erfc(math.sqrt(code.rate * 10 ** (db / 10))) / 2 for db in ebn0])
    bound = np.zeros(len(p))
    for d, wrong_bits in code.distance_spectrum().items():
        for k in range((d + 1) // 2, d + 1):
            bound += wrong_bits * math.comb(d, k) * p**k * (1 - p) ** (d - k) / (2 if 2 * k == d else 1)
    return bound


def crossing(ebn0: Array, rates: Array) -> float:
    """Return the Eb/N0 at which a curve reaches TARGET, from a line through its three nearest points."""
    nearest = np.argsort(np.abs(np.log(rates / TARGET)))[:3]
    return float(np.polyval(np.polyfit(np.log(rates[nearest]), ebn0[nearest], 1), np.log(TARGET)))


def run(lab: Logbook) -> None:
    code = ConvolutionalCode(generators=(0o171, 0o133))
    lab.equal("Free distance", min(code.distance_spectrum()), 10)

    grid = np.arange(0, 10.01, 0.1)
    uncoded = np.array([ber_theory(Constellation("psk", 2), db) for db in grid])
    (axes,) = lab.plots(("Bit error rate", "Eb/N0 (dB)", "BER"), columns=1)
    axes.semilogy(grid, uncoded, "k", label="Uncoded BPSK, in theory")
    hard_bound = hard_union_bound(code, grid)
    axes.semilogy(grid, code.union_bound(grid), "C0--", label="Union bounds (dashed)")
    axes.semilogy(grid, hard_bound, "C1--")
    needed = {}
    for name, plan in (("Soft", SOFT_BLOCKS), ("Hard", HARD_BLOCKS)):
        runs = [error_rates(lab, code, db, blocks, soft=name == "Soft") for db, blocks in plan.items()]
        ebn0, means = np.array(list(plan)), np.array([rates.mean() for rates in runs])
        deviations = np.array([rates.std(ddof=1) / np.sqrt(len(rates)) for rates in runs])
        axes.errorbar(
            ebn0,
            means,
            2 * deviations,
            fmt="C0o-" if name == "Soft" else "C1o-",
            ms=4,
            label=f"{name} decisions, measured",
        )
        needed[name] = crossing(ebn0, means)
        if name == "Soft":
            bound, chance = float(code.union_bound(ebn0[-1])), SIGMAS * deviations[-1]
            check = f"Bit error rate with soft decisions, at {ebn0[-1]:g} dB"
            lab.at_most(check, means[-1], bound + chance, why=f"the bound, and {SIGMAS} standard deviations")
    axes.set(xlim=(0, 10), ylim=(1e-6, 0.5))
    axes.legend()

    slack = f"0.15 dB by which the bound is too high here, and {SIGMAS} times a spread between seeds of"
    without_code = crossing(grid, uncoded)
    from_bound = without_code - crossing(grid, code.union_bound(grid))
    gain = without_code - needed["Soft"]
    lab.near("Coding gain at 10⁻⁴ (dB)", gain, from_bound, within=0.35, why=f"{slack} 0.05 dB")
    hard_from_bound = without_code - crossing(grid, hard_bound)
    hard_gain = without_code - needed["Hard"]
    lab.near(
        "The same with hard decisions (dB)", hard_gain, hard_from_bound, within=0.65, why=f"{slack} 0.12 dB"
    )


if __name__ == "__main__":
    main()
