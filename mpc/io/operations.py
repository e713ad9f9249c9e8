"""Read the column that says whether a row inserts an edge or deletes it."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import to_numpy, whole
from mpc.core.compiled import Flags
from mpc.core.errors import InputError

WORDS = {"+": True, "insert": True, "add": True, "-": False, "−": False, "delete": False, "remove": False}
SIGNS = {sign + one: sign in ("", "+") for sign in ("", "+", "-", "−") for one in ("1", "1.0")}
MEANINGS = WORDS | SIGNS | {"i": True, "ins": True, "d": False, "del": False}


def insertions(column: pa.Array | pa.ChunkedArray, where: str, rows_before: int) -> Flags:
    """Return True for each row that inserts an edge and False for each that deletes one.

    ``where`` names the column and ``rows_before`` counts the rows of earlier batches, for the error about a bad value.
    """
    try:
        texts = pc.dictionary_encode(whole(column.cast(pa.large_string())), "encode")
    except pa.ArrowException:
        raise InputError(f"{where} has type {column.type}. Fill it with + and -, or choose another column.") from None
    words, index = texts.dictionary.to_pylist(), to_numpy(texts.indices, np.int32)
    meanings = [MEANINGS.get(str(word).strip().lower()) for word in words]
    if None in meanings:
        bad = meanings.index(None)
        row = rows_before + int((index == bad).argmax()) + 1
        raise InputError(f"{where} has {words[bad]!r:.60} in row {row:,}. Write + or insert, and - or delete.")
    return np.array(meanings, np.bool_)[index]
