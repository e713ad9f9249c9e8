"""The rules for what counts as an id, a rank and a weight. Every engine checks its columns here."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_buffers, text_buffers, to_numpy, whole
from mpc.core.compiled import Floats
from mpc.core.errors import InputError

MAX_ID_BYTES = 4096
EXACT_FLOAT = {16: 2**11, 32: 2**24, 64: 2**53}  # past these, neighbouring integers share one float
TRUE = "true|t|yes|y|match|same|positive|accept(ed)?"
FALSE = "false|f|no|n|(no|non|not)[ _-]?(a )?match|different|negative|reject(ed)?"
HEX_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def is_text(kind: pa.DataType) -> bool:
    """Return whether the type is one of Arrow's text types."""
    return kind in (pa.string(), pa.large_string()) or str(kind) == "string_view"


def is_binary(kind: pa.DataType) -> bool:
    """Return whether the type is one of Arrow's types of bytes."""
    return kind in (pa.binary(), pa.large_binary()) or pa.types.is_fixed_size_binary(kind) or str(kind) == "binary_view"


def is_list(kind: pa.DataType) -> bool:
    """Return whether the type is one of Arrow's types of lists."""
    return pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)


def is_uuid(kind: pa.DataType) -> bool:
    """Return whether the type is Arrow's UUID."""
    return getattr(kind, "extension_name", None) == "arrow.uuid"


def for_spark(kind: pa.DataType) -> pa.DataType:
    """Return a type in which Spark can hold these values. It has no unsigned integers, so those are widened."""
    if pa.types.is_unsigned_integer(kind):
        return pa.decimal128(20, 0) if kind == pa.uint64() else pa.int64()
    return kind


def id_type(kinds: list[pa.DataType]) -> pa.DataType:
    """Return the type in which ids from columns of these types go back to the user."""
    kinds = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in kinds]
    distinct = {pa.int64() if pa.types.is_floating(kind) else kind for kind in kinds if not pa.types.is_null(kind)}
    if any(is_text(kind) or is_uuid(kind) for kind in distinct):
        return pa.string()
    if distinct and all(map(is_binary, distinct)):
        return pa.binary()
    if len(distinct) == 1:
        return distinct.pop()
    if all(pa.types.is_integer(kind) and kind != pa.uint64() for kind in distinct):
        return pa.int64()
    if all(pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale == 0) for kind in distinct):
        return pa.decimal128(38, 0)
    return pa.string()


def as_ids(values: pa.Array | pa.ChunkedArray, where: str) -> pa.Array:
    """Check a column of ids, and convert it to int64 or to large text. Bytes become hexadecimal text.

    ``where`` names the column in errors.
    """
    kind = values.type
    if pa.types.is_dictionary(kind):
        return as_ids(values.cast(kind.value_type), where)
    if values.null_count:
        raise InputError(f"{where} has a null id. Drop those rows or fill them in.")
    if pa.types.is_floating(kind):
        _check_whole(to_numpy(values, np.float64), EXACT_FLOAT[kind.bit_width], where)
        return whole(values.cast(pa.int64()))
    if pa.types.is_null(kind) or (pa.types.is_integer(kind) and kind != pa.uint64()):
        return whole(values.cast(pa.int64()))
    if is_uuid(kind):
        digits = as_hex(whole(values).storage)
        return pc.replace_substring_regex(digits, "^(.{8})(.{4})(.{4})(.{4})", r"\1-\2-\3-\4-")
    if is_binary(kind):
        return as_ids(as_hex(values), where)
    if not (is_text(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind) or pa.types.is_date(kind)):
        raise InputError(f"{where} has type {kind}, but ids are integers or text. Cast it, or choose another column.")
    texts = whole(values.cast(pa.large_string()))
    longest = int(np.diff(text_buffers(texts)[0]).max(initial=0))
    if longest > MAX_ID_BYTES:
        raise InputError(f"{where} has an id of {longest:,} bytes; the limit is {MAX_ID_BYTES:,}. Use shorter ids.")
    return texts


def as_hex(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Convert byte strings without nulls to hexadecimal text, with two digits for each byte."""
    start, data = text_buffers(whole(values.cast(pa.large_binary())).view(pa.large_string()))
    data = data[start[0] : start[-1]]
    return from_buffers(2 * (start - start[0]), HEX_DIGITS[np.column_stack([data >> 4, data & 15]).ravel()])


def from_hex(texts: pa.Array) -> pa.Array:
    """Convert the hexadecimal text from ``as_hex`` back to byte strings."""
    start, data = text_buffers(texts)
    digits = HEX_DIGITS.searchsorted(data[start[0] : start[-1]]).astype(np.uint8)
    return from_buffers((start - start[0]) // 2, (digits[::2] << 4 | digits[1::2]).tobytes(), pa.large_binary())


def _check_whole(numbers: Floats, exact: int, where: str) -> None:
    """Raise InputError unless every float is a whole number of at most ``exact`` in size."""
    if np.isnan(numbers).any():
        raise InputError(f"{where} has a null id (NaN). Drop those rows or fill them in.")
    bad = (numbers != np.floor(numbers)) | (np.abs(numbers) > exact)
    if bad.any():
        raise InputError(
            f"{where} has the id {numbers[bad][0]}, which is not an integer that a float holds exactly. "
            "Store ids as integers or text."
        )


def together(columns: list[pa.Array]) -> list[pa.Array]:
    """Bring columns from ``as_ids`` to one type, which is text if any of them is text."""
    if any(is_text(column.type) for column in columns):
        return [column.cast(pa.large_string()) for column in columns]
    return columns


def truths_as_digits(texts: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Replace words such as "true", "yes" and "match" by "1", and their opposites by "0"."""
    ones = pc.replace_substring_regex(texts, f"(?i)^({TRUE})$", "1")
    return pc.replace_substring_regex(ones, f"(?i)^({FALSE})$", "0")


def _as_floats(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Cast a column to float64. Text may spell numbers, or the words that ``truths_as_digits`` knows."""
    if not is_text(values.type):
        return values.cast(pa.float64(), safe=False)
    texts = pc.utf8_trim_whitespace(values.cast(pa.large_string()))
    try:
        return texts.cast(pa.float64())
    except pa.ArrowInvalid:
        return truths_as_digits(texts).cast(pa.float64())


def as_numbers(values: pa.Array | pa.ChunkedArray, where: str) -> Floats:
    """Check a column of weights or ranks, and convert it to finite float64. ``where`` names it in errors."""
    if pa.types.is_dictionary(values.type):
        return as_numbers(values.cast(values.type.value_type), where)
    if values.null_count:
        raise InputError(f"{where} has a null where a number is needed. Drop those rows or fill them in.")
    try:
        numbers = to_numpy(_as_floats(values), np.float64)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(f"{where} has a value that is not a number ({error}). Correct or drop those rows.") from None
    finite = np.isfinite(numbers)
    if not finite.all():
        raise InputError(
            f"{where} has {numbers[~finite][0]}, which is not a finite number. Correct or drop those rows."
        )
    return numbers
