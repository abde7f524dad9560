"""Signals in text files, as oscilloscopes, spreadsheets, MATLAB and numpy export them.

There is no standard, so we look at the first lines. The table is the columns that hold numbers in most of
them, and whatever stands above it is a header that may give names, units and the rate.
"""

import array
import csv
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dsp.analysis.time_axis import counts_rows, rises
from dsp.core.arrays import Array
from dsp.core.encoding import encoding_of
from dsp.core.limits import MAX_CHANNELS, SettingError
from dsp.core.spelling import spelt
from rt.errors import Fault
from rt.files.input import ByteInput, Sound
from rt.files.sampling import MOST_VALUES, from_memory, rate_from_times

EXTENSIONS = (".csv", ".tsv", ".txt")
_HEAD_LINES, _HEAD_CHARACTERS = 600, 2**20
_LONGEST_LINE = 2**23  # MATLAB writes a row vector as one line.
# A comma comes late, since beside the others it is a decimal comma. A space stands for any white space.
_SEPARATORS = (";", "\t", "|", ",", " ")
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3}
_PREFIXES |= {"M": 1e6, "G": 1e9, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "": 1.0}

_TIME_NAME = re.compile(
    r"time|zeit|temps|tiempo|tempo|second|x-axis|^\W*(t|in [mnuµμ]?s)(\b|_)", re.IGNORECASE
)
_TIME_UNIT = re.compile(r"(?<![a-zµμ])(milli|micro|nano|[pnuµμm]?)(?:s|secs?|seconds?)(?![a-z])")
_NO_WORDS = re.compile(r"[\W\d]*|n/?a|#[\w/]+[!?]?", re.IGNORECASE)  # As a spreadsheet marks a bad cell.
_WITH_A_UNIT = re.compile(r"\s*(?P<number>[-+\d.eE]*\d|[-+]?inf)\s*(?P<prefix>[pnuµμmk]?)(?P<unit>[sSVA])\s*")
_OVERLOAD = 9.9e37  # SCPI's infinity
_MILLIVOLTS = re.compile(r"(?<![a-z])mv(?![a-z])")
_RATE_LABEL = r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\bfs\b|abtastrate"
_PERIOD_LABEL = r"sampl(?:e|ing)[ _]?(?:interval|period)|increment|\b[tx]inc\b|\bdt\b|delta[ _]?[tx]\b"
# What follows a label: perhaps a unit in brackets, perhaps a channel, the number, and perhaps a unit.
_VALUE = (
    r"\s*(?:[(\[](?P<unit_before>\w*)[^)\]]*[)\]])?[\s:=;,|\"]*(?:CH\d:)?"
    r"(?P<number>\+?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?) ?(?P<unit_after>[^\W\d]*)"
)


class _Table(NamedTuple):
    """How the numbers are laid out. `columns` are the places in a line that hold them."""

    separator: str
    columns: tuple[int, ...]


def _lines(source: ByteInput) -> Iterator[str]:
    # The sample must not end inside a character, and some oscilloscopes fill their file up with zeros.
    sample = source.peek(_HEAD_CHARACTERS).rstrip(bytes([0, 0x1A, *range(128, 256)]))
    encoding = encoding_of(sample[: len(sample) // 4 * 4] if b"\0" in sample else sample) or "cp1252"
    text = io.TextIOWrapper(source, encoding, errors="replace")  # type: ignore[type-var]
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise Fault("it has a line that is too long; save the signal as a column")
        yield line.rstrip("\n\0\x1a")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"(?<=\d) (?=[pnuµμmk]?[sVA]\b)", "", line).split()  # "25 mV" is one cell.
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _number(cell: str) -> float | None:
    """Return the value of a cell such as "1,5", "−∞" or "25 mV", or None if it has none."""
    cell = cell.replace(",", ".").replace("−", "-").replace("∞", "inf")
    try:
        match = _WITH_A_UNIT.fullmatch(cell)
        return float(match["number"]) * _PREFIXES[match["prefix"]] if match else float(cell)
    except ValueError:
        return None


def _numeric_columns(line: str, separator: str) -> tuple[int, ...]:
    return tuple(n for n, cell in enumerate(_cells(line, separator)) if _number(cell) is not None)


def _commas_are_decimal(head: list[str]) -> bool:
    """Decide whether lines like 0,25 are one number or two."""
    rows = [line.strip() for line in head if _number(line) is not None]
    if any(re.match(r"-0,|.*,0\d|.*,\d+[eE]", row) for row in rows):  # No whole number is written so.
        return True
    above = list(itertools.takewhile(lambda line: _number(line) is None, head))
    return bool(above) and "," not in above[-1]


def _find_table(head: list[str]) -> _Table:
    """Choose the separator that makes numbers of the most cells, and the columns that often hold one."""
    scores = {}
    for separator in _SEPARATORS:
        counts: Counter[int] = Counter()
        score = 0.0
        for line in head:
            if numeric := _numeric_columns(line, separator):
                counts.update(numeric)
                score += len(numeric) / sum(bool(cell.strip()) for cell in _cells(line, separator))
        if counts:
            often = max(counts.values()) / 3
            scores[_Table(separator, tuple(sorted(n for n in counts if counts[n] > often)))] = score
    if not scores:
        raise Fault("it holds no table of numbers; export the waveform's samples as CSV")
    good_enough = 0.9 * max(scores.values())  # Notes in the header may favour another by a little.
    table = next(table for table, score in scores.items() if score >= good_enough)
    if len(table.columns) == 1 and not any(table.separator in line for line in head[len(head) // 2 :]):
        split = next((t for t in scores if t.separator == "," and len(t.columns) > 1), None)
        if split and not _commas_are_decimal(head):
            return split
    return table


def _first_row(head: list[str], table: _Table) -> int:
    """Return the index of the table's first line. A line of the header may hold numbers too, but few do."""

    def is_full(line_number: int) -> bool:
        return set(table.columns) <= set(_numeric_columns(head[line_number], table.separator))

    def is_row(line: str) -> bool:
        cells = _cells(line, table.separator)
        return all(_number(cell) is not None or _NO_WORDS.fullmatch(cell.strip()) for cell in cells)

    filled = [n for n, line in enumerate(head) if line.strip(table.separator + " ")]
    runs = [list(run) for full, run in itertools.groupby(filled, key=is_full) if full] or [filled]
    first = next((run for run in runs if len(run) >= 3), runs[-1])[0]
    # Rows with an empty or spoilt cell may come before the first full one.
    for n in reversed([n for n in filled if n < first]):
        if not (is_row(head[n]) and _numeric_columns(head[n], table.separator)):
            break
        first = n
    return first


def _read_rows(lines: Iterable[tuple[int, str]], table: _Table, path: str) -> tuple[Array, list[str]]:
    """Return the numbers in `lines`, with NaN for a cell that has none, and a note of any lines skipped."""
    values, (separator, columns) = array.array("d"), table
    skipped = first_skipped = 0
    short_row = None
    for line_number, line in lines:
        cells = _cells(line, separator)
        try:
            values.extend([float(cells[n].replace(",", ".")) for n in columns])
        except (ValueError, IndexError):
            row = [_number(cells[n]) if n < len(cells) else None for n in columns]
            if row[0] is not None:
                short_row = (len(values), line_number) if len(cells) <= columns[-1] else None
                values.extend([math.nan if value is None else value for value in row])
            elif any(cell.strip() for cell in cells):
                skipped, first_skipped = skipped + 1, first_skipped or line_number
        if len(values) > MOST_VALUES:
            raise SettingError(f"{path} has more than {MOST_VALUES} numbers: export a shorter part of it")
    problems = []
    if skipped:
        problems.append(f"has lines that are not numbers: {skipped} skipped, from line {first_skipped} on")
    if short_row and short_row[0] == len(values) - len(columns):
        del values[short_row[0] :]
        problems.append(f"is truncated: it breaks off in line {short_row[1]}, and the lines before were read")
    return np.frombuffer(values).reshape(-1, len(columns)), problems


def _headings(header: list[str], first_row: str, table: _Table) -> list[str]:
    """Return the words above each column in lower case. A name and its unit may have a line each."""
    if table.separator == " ":  # "Time (ms)" is one heading.
        header = [re.sub(r"^#\s*|\s+(?=[(\[])", "", line) for line in header]
    rows = [_cells(line, table.separator) for line in header if line.strip(table.separator + " ")][-2:]
    rows = [row for row in rows if len(row) > table.columns[-1]]
    headings = {n: " ".join(row[n].strip() for row in rows).lower() for n in table.columns}
    for n, cell in enumerate(_cells(first_row, table.separator)):
        if n in headings and (match := _WITH_A_UNIT.fullmatch(cell.replace(",", ".").replace("−", "-"))):
            headings[n] = "time s" if match["unit"] in "sS" else ""  # The cell's own prefix has been applied.
    return list(headings.values())


def _clip(samples: Array) -> int:
    """Hold what lay beyond the oscilloscope's range at its channel's extreme, and return how much that is."""
    beyond = np.isinf(samples) | (np.abs(samples) == _OVERLOAD)
    for column, marked in zip(samples.T, beyond.T, strict=True):
        if marked.any() and len(inside := column[~marked & ~np.isnan(column)]):
            column[marked] = np.where(column[marked] > 0, inside.max(), inside.min())
    return int(beyond.sum())


def _stated_rate(head: list[str], separator: str) -> float | None:
    """Return the rate from a note like "Sample rate: 50 kHz", or from a sample period under "Increment"."""
    rows = [_cells(line, separator) for line in head]
    notes = ["\t".join(row) for row in rows]
    notes += [f"{a}\t{b}" for rows in itertools.pairwise(rows) for a, b in zip(*rows, strict=False)]
    for note, label in itertools.product(notes, (_PERIOD_LABEL, _RATE_LABEL)):
        if match := re.search(f"(?i:{label}){_VALUE}", note):
            unit = match["unit_after"] or match["unit_before"] or ""
            prefix = re.sub(r"(?i)(hz|sa|sps|s|secs?|seconds?|samples)$", "", unit)
            value = float(match["number"].replace(",", ".")) * _PREFIXES.get(prefix, math.nan)
            if value > 0:
                return value if label == _RATE_LABEL else 1 / value
    return None


def open_csv(source: ByteInput, path: str, rate: float | None, iq: bool) -> Sound:
    """Open a table with a column for each channel, and perhaps one of times. `rate` is the user's."""
    lines, head, characters = _lines(source), [], 0
    for line in lines:
        head.append(line)
        if len(head) == _HEAD_LINES or (characters := characters + len(line)) > _HEAD_CHARACTERS:
            break
    table = _find_table(head)
    first = _first_row(head, table)
    numbers, problems = _read_rows(enumerate(itertools.chain(head[first:], lines), first + 1), table, path)
    headings = _headings(head[:first], head[first], table)
    source.problems += problems
    if numbers.shape[1] > len(numbers) and numbers.shape[1] > MAX_CHANNELS:  # Each signal is a row.
        numbers, headings = numbers.T, [""] * len(numbers)

    if len(headings) > MAX_CHANNELS + 2:  # There may be row numbers and times as well.
        raise SettingError(f"{path} has {len(headings)} columns: keep at most {MAX_CHANNELS} channels")

    axes = [n for n, column in enumerate(numbers.T) if rises(column) or _TIME_NAME.search(headings[n])]
    # Beside each channel, Tektronix puts the extremes that it met between the samples.
    peaks = [n for n, heading in enumerate(headings) if "peak detect" in heading]
    others = [n for n in range(len(headings)) if n not in axes]
    channels = [n for n in others if n not in peaks] or others
    if not channels or len(numbers) < 3:
        raise Fault("it has no column with a signal; export the waveform's samples as CSV")
    # Row numbers are no times, unless their heading gives them a unit.
    units = {n: _TIME_UNIT.search(headings[n]) for n in axes}
    clocks = [n for n in axes if units[n] or not counts_rows(numbers[:, n])]
    if rate is None and clocks:
        clock = max(clocks, key=lambda n: bool(_TIME_NAME.search(headings[n])))
        unit = units[clock]
        if per_unit := rate_from_times(numbers[:, clock], source.problems):
            rate = per_unit / _PREFIXES[unit[1] if unit else ""]
        else:
            raise SettingError(
                f"the times in {path} are not evenly spaced, or have too few digits: export it again, or "
                f"add {spelt('raw_rate', 'HZ')} to take its rows as evenly spaced"
            )
    # Some Tektronix files keep their notes beside the first rows of the table.
    if rate is None and (rate := _stated_rate(head[: first + 20], table.separator)) is None:
        raise SettingError(
            f"{path} has no column of times and does not give its rate: add {spelt('raw_rate', 'HZ')}"
        )
    samples = numbers[:, channels]
    if clipped := _clip(samples):
        share = f"{clipped} samples ({clipped / samples.size:.1%})"
        source.problems.append(
            f"is clipping: {share} lay beyond the oscilloscope's range; raise its volts/div"
        )
    samples *= [1e-3 if _MILLIVOLTS.search(headings[n]) else 1 for n in channels]
    return from_memory(source, path, samples, rate, iq)
