"""Parse ids and numbers as text files spell them, a column at a time."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import to_numpy
from mpc.core.compiled import Flags
from mpc.core.ids import truths_as_digits
from mpc.io.text.fields import content, text_scalar

NUMBER = r"^[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?$"
NEGATIVE = r"^(-|−)[0-9.,]+$|^-[0-9.,]+[eE][-+]?[0-9]+$"
SCIENTIFIC = r"^-?[0-9](\.[0-9]+)?[eE]\+[0-9]+$"
WHOLE = rf"^-?[0-9]+(\.0+)?$|{SCIENTIFIC}"
SPREADSHEET_ERROR = r"^#(N/A|(DIV/0|REF|VALUE|NUM|NULL|SPILL)!|NAME\?)$"
REMARK = r"^[#%]+(\s|$)"
GROUPED = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"  # In 1,234 the mark may separate thousands or start a fraction.
GROUPED_FRACTION = r"^[-+]?[1-9][0-9]{0,2}(,[0-9]{3}\.|[. \x{a0}\x{202f}][0-9]{3},)[0-9]+$"  # 1,234.5 or 1.234,5
THOUSANDS_MARK = r"([0-9])[^0-9]([0-9]{3}[.,])"
FORMULA = r"'*[=+\-@\t\r]"


class BadValue(Exception):
    """A value in row ``row`` is wrong. The caller turns this into an InputError that names the line."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def is_number(text: str) -> bool:
    """Return whether the text spells a number."""
    return bool(re.match(NUMBER, text))


def matches(texts: pa.Array, pattern: str) -> Flags:
    """Return which texts contain a match of the regular expression."""
    return to_numpy(pc.match_substring_regex(texts, pattern), np.uint8).astype(bool)


def refuse(texts: pa.Array, bad: Flags, problem: str) -> None:
    """Raise BadValue for the first bad row, with its value in place of ``{}``."""
    if bad.any():
        row = int(bad.argmax())
        raise BadValue(row, problem.format(repr(texts[row].as_py()[:60])))


def cast(texts: pa.Array, kind: pa.DataType, problem: str, shown: pa.Array | None = None) -> pa.Array:
    """Cast texts to a type. If that fails, find the first bad row by bisection and raise BadValue for it."""
    try:
        return texts.cast(kind)
    except pa.ArrowInvalid:
        low, high = 0, len(texts)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            texts[low:middle].cast(kind)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    raise BadValue(low, problem.format(repr((texts if shown is None else shown)[low].as_py()[:60])))


def numbers(texts: pa.Array, decimal_comma: bool) -> tuple[pa.Array, pa.Array]:
    """Parse numbers, and return both the texts rewritten with decimal points and their values."""
    data = content(texts)
    other_mark = "." if decimal_comma else ","
    if (data == ord(other_mark)).any():
        unclear = matches(texts, GROUPED.replace("[.,]", f"[{other_mark}]"))
        refuse(texts, unclear, "has {}, which may be thousands or a fraction. Write numbers as 1234 or 0.5")
    problem = "has {}, which is not a finite number. Correct or remove the line"
    pointed = texts
    if (data == ord(",")).any():
        grouped = pc.match_substring_regex(texts, GROUPED_FRACTION)
        pointed = pc.if_else(grouped, pc.replace_substring_regex(texts, THOUSANDS_MARK, r"\1\2"), texts)
        pointed = pc.replace_substring(pointed, ",", ".")
    pointed = pc.replace_substring(pointed, "−", "-") if (data > 127).any() else pointed
    try:
        parsed = pointed.cast(pa.float64())
    except pa.ArrowInvalid:
        pointed = truths_as_digits(pointed)
        parsed = cast(pointed, pa.float64(), problem, shown=texts)
    refuse(texts, ~np.isfinite(to_numpy(parsed, np.float64)), problem)
    return pointed, parsed


def words_among(texts: pa.Array) -> pa.Array:
    """Return the texts that are not integers."""
    data = content(texts)
    if ((data >= ord("0")) & (data <= ord("9"))).all():
        return texts[:0]
    return texts.filter(pc.invert(pc.match_substring_regex(texts, "^-?[0-9]+$")))


def whole_numbers(texts: pa.Array) -> pa.Array:
    """Rewrite ids that were saved as floats: 7.0 becomes 7, and 1e+05 becomes 100000. Refuse inexact ones."""
    data = content(texts)
    if (data == ord("#")).any():
        texts = pc.replace_substring_regex(texts, r"^(-?[0-9.]+)\s+#.*", r"\1")
    if (data == ord("+")).any():
        scientific = pc.match_substring_regex(texts, SCIENTIFIC)
        floats = pc.if_else(scientific, texts, text_scalar("0")).cast(pa.float64())
        ids = to_numpy(floats, np.float64)
        # Spreadsheets round long ids to a form such as 1.23457E+11.
        rounded = (np.abs(ids) >= 1e11) & matches(texts, r"^-?[0-9](\.[0-9]{1,9})?E")
        bad = rounded | (ids != np.floor(ids)) | (np.abs(ids) > 2**53)
        refuse(texts, bad, "has {}, which is not an exact integer. Export the ids again, as integers or text")
        texts = pc.if_else(scientific, floats.cast(pa.int64()).cast(pa.large_string()), texts)
    if (data == ord(".")).any():
        texts = pc.replace_substring_regex(texts, r"^(0|-?[1-9][0-9]*)\.0+$", r"\1")
    return texts


def escaped(texts: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Negative integers need none."""
    guarded = pc.replace_substring_regex(texts, f"^{FORMULA}", r"'\0", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(texts, "^-[0-9]+$"), texts, guarded)


def unescaped(texts: pa.Array) -> pa.Array:
    """Remove the apostrophes that ``escaped`` added."""
    if not (content(texts) == ord("'")).any():
        return texts
    return pc.replace_substring_regex(texts, f"^'({FORMULA})", r"\1", max_replacements=1)
