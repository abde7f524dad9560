"""Says whether a mixer loop is right, with none of the checker's code or signals."""

import itertools

import numpy as np

from loopback_tests.course.costas.oracle import bit_errors, free_running, judged, ramp, ripple, run, symmetry

ARGUMENTS = {"rate": 8000, "carrier": 2000.0, "bandwidth": 50.0, "damping": 0.707, "amplitude": 1.0}


def _figures(names):
    yield free_running(names, ARGUMENTS)
    if "encode_data" in names:
        for data in itertools.product((0, 1), repeat=4):
            line = [int(bit) for bit in names["encode_data"](list(data))]
            assert set(line) <= {0, 1}
            for received in (line, [1 - bit for bit in line]):
                assert tuple(names["decode_data"](received)) == data
    c = run(names, ARGUMENTS, np.cos(ramp(ARGUMENTS, 8000, 2) + 0.4))[0]
    yield ripple(c[-2000:]) / 0.25
    yield abs(np.log(np.abs(c[-2000:]).mean() / np.abs(c[-4000:-2000]).mean())) / 0.002
    yield np.std(np.angle(np.convolve(c[-2000:] ** 2, np.ones(4), "valid"))) / 0.6
    yield from symmetry(names, ARGUMENTS)
    # A loop that holds 7 Hz is right, and one that cannot hold 3.5 Hz is wrong.
    for offset_hz, miss in ((3.5, 2), (-3.5, 2), (7, 1), (-7, 1)):
        errors, c = bit_errors(names, ARGUMENTS, 125, offset_hz, 1.9, 0.7)
        yield miss * bool(errors or np.mean(c**2).real < 0.3 * np.mean(np.abs(c) ** 2))


def verdict(text):
    return judged(text, _figures)
