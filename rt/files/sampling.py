"""From a table of numbers to a signal: its rate, and a scale that the receiver takes."""

import math
from fractions import Fraction

import numpy as np

from dsp.analysis.time_axis import fit_rate
from dsp.core.arrays import Array
from dsp.core.limits import MAX_CHANNELS, MAX_IQ_RATE, MAX_RATE, MIN_RATE, SettingError
from dsp.core.spelling import spelt
from rt.files.input import ByteInput, Sound

MOST_VALUES = 2**25
"""The most numbers that we hold in memory from one file."""
HIGHEST_RATE = 10**10
# The receiver discards samples above 10⁶ as damage, so larger numbers are scaled down first.
_LARGEST_VALUE = 1e5
# Rounding the rate to whole hertz may shift the last sample by this much of a sample period.
_DRIFT_SAMPLES = 0.05


def rate_from_times(times: Array, problems: list[str]) -> float | None:
    """Return the sample rate of `times`, or None if they are uneven. Any doubt goes to `problems`."""
    fit = fit_rate(times)
    if fit and fit.doubt:
        problems.append(
            f"has times with few digits, so its sample rate is known only to {100 * fit.doubt:.1g}%: "
            f"give {spelt('raw_rate')} if you know it"
        )
    return fit.rate if fit else None


def _resampling_ratio(rate: float, frames: int, highest: int) -> Fraction:
    """Return the simplest ratio that turns `rate` into a whole number of hertz, up to `highest`."""
    if rate > highest + 0.5:
        least = math.ceil(rate / highest)
        ratios = [Fraction(1, down) for down in range(least, 2 * least + 1)]
    else:
        most = min(16, MAX_RATE // round(rate), MOST_VALUES // frames)
        ratios = [Fraction(up) for up in range(1, max(most, 1) + 1)]

    def drift(ratio: Fraction) -> float:
        return max(frames * abs(round(rate * ratio) / (rate * ratio) - 1), _DRIFT_SAMPLES)

    return min(ratios, key=drift)


def from_memory(source: ByteInput, name: str, samples: Array, rate: float, iq: bool) -> Sound:
    """Serve real samples, with a column for each channel. They keep their values, in volts or whatever.

    An oscilloscope's `rate` may be fractional or far above our limit, and is then converted.
    """
    if not MIN_RATE - 0.5 <= rate <= HIGHEST_RATE:
        raise SettingError(
            f"{name} seems to be sampled at {rate:g} Hz, which is outside {MIN_RATE} Hz to "
            f"{HIGHEST_RATE / 1e9:g} GHz: if its times are not in seconds, give {spelt('raw_rate')}"
        )
    if (channels := samples.shape[1]) > MAX_CHANNELS:
        raise SettingError(f"{name} has {channels} channels: keep at most {MAX_CHANNELS} of them")
    with np.errstate(over="ignore", invalid="ignore"):
        samples = samples.astype(np.float32, order="C")
    some = np.abs(samples[:: len(samples) // 100_000 | 1])
    some = some[np.isfinite(some)]
    if len(some) and (usual := np.percentile(some, 90)) > _LARGEST_VALUE:  # The peak might be damage.
        exponent = math.ceil(math.log10(usual))
        samples *= np.float32(10.0**-exponent)
        source.problems.append(f"holds very large numbers: they were divided by 1e{exponent}")
    if (ratio := _resampling_ratio(rate, samples.size, MAX_IQ_RATE if iq else MAX_RATE)) != 1:
        from scipy.signal import resample_poly

        if wild := np.count_nonzero(~np.isfinite(samples)):
            source.problems.append(f"has {wild} values that are NaN or infinite: they were taken as zero")
            np.nan_to_num(samples, copy=False, posinf=0, neginf=0)
        samples = resample_poly(samples, ratio.numerator, ratio.denominator, axis=0)
    whole = np.ascontiguousarray(samples, np.float32)
    return Sound(round(rate * ratio), channels, iter([whole]), can_clip=False, iq=iq)
