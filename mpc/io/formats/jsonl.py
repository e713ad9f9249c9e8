"""Parse JSON Lines, which has one object on each line."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from mpc.core.arrow import from_bytes, whole
from mpc.core.errors import InputError
from mpc.core.ids import is_list
from mpc.io.columns import NUMERIC_ROLES, WantedColumns, is_free
from mpc.io.formats.hive import repeated
from mpc.io.nested import FieldPath, field_of, value_at
from mpc.io.streams import quoted
from mpc.io.text import values
from mpc.io.text.fields import content, count_lines
from mpc.io.warn.scores import sample_positions
from mpc.io.warn.summary import ParseSummary

# Arrow would read an id past 2⁶³ as a float, and refuse a column of both numbers and text. So numbers get quotes.
NUMBER_VALUE = r'([{,]\s*"(?:[^"\\\n]|\\.)*"\s*:\s*)(-?[0-9][-+.0-9eE]*)'
TRUTH_VALUE = NUMBER_VALUE.replace("(-?", "(true|false|-?")
COMMENT = re.compile(rb"^[ \t]*(?:#|%|//)[^\r\n]*", re.MULTILINE)


@dataclass(frozen=True)
class JsonLayout:
    """The keys to read from a JSON Lines file. It offers the same members to its callers as ``Layout`` does."""

    wanted: WantedColumns
    header: tuple[str, ...]
    names: tuple[str, ...]
    types: tuple[pa.DataType | None, ...]
    rating: int | None
    watched: tuple[int, ...]
    paths: tuple[FieldPath, ...]  # This holds the path to each of ``names``.
    partitions: tuple[tuple[str, str], ...]  # Each partition column has a name, and a value if it is read.
    truths: bool  # whether some column that is read holds true and false
    nodes: None = None
    rows: None = None

    @property
    def lists(self) -> dict[FieldPath, pa.DataType]:
        """The types of the chosen columns that hold lists, by their paths."""
        return {path: kind for path, kind in zip(self.paths, self.types, strict=True) if kind and is_list(kind)}

    def parse(self, data: bytes, origin: str, summary: ParseSummary | None = None) -> pa.Table:
        """Parse whole lines into the chosen columns, and update the ``summary`` if one is given."""
        data = without_comments(data)
        rated = [self.header[self.rating]] if summary and self.rating is not None else []
        watched = {at: self.header[at] for at in self.watched} if summary else {}
        constants = dict(self.partitions)
        own = [path for name, path in zip(self.names, self.paths, strict=True) if name not in constants]
        try:
            table = _read(data, [*own, *((name,) for name in rated)], self.truths, self.lists)
        except pa.ArrowInvalid as error:
            raise self._explain(data, origin, summary, str(error)) from None
        columns = []
        for role, name, path, kind in zip(self.wanted.roles, self.names, self.paths, self.types, strict=True):
            texts = repeated(constants[name], len(table)) if name in constants else field_of(table[path[0]], path)
            if path in self.lists or is_free(role):
                columns.append(texts.cast(pa.list_(pa.large_string())) if path in self.lists else texts)
                continue
            texts = whole(texts).cast(pa.large_string())
            texts = texts.fill_null("") if self.wanted.may_be_blank(role) else texts
            if texts.null_count:
                raise self._explain(data, origin, summary, f"{name!r} is null")
            try:
                if role == "weight":
                    texts = values.numbers(texts, decimal_comma=False)[1]
                columns.append(values.whole_numbers(texts) if kind is None and role not in NUMERIC_ROLES else texts)
            except values.BadValue as bad:
                raise InputError(f"{origin}: the key {name!r} {bad}.") from None
        if summary:
            summary.lines += count_lines(data)
            summary.rows += len(table)
            summary.negative |= any(values.matches(table[name].drop_null(), values.NEGATIVE).any() for name in rated)
            lines = data.splitlines() if watched else []
            rows = [parse_object(lines[at]) or {} for at in sample_positions(len(lines))]
            for at, name in watched.items():
                summary.watch(at, from_bytes([str(row[name]).encode() for row in rows if name in row], pa.string()))
        return pa.Table.from_arrays(columns, list(self.wanted.roles))

    def _explain(self, data: bytes, origin: str, summary: ParseSummary | None, cause: str) -> InputError:
        """Return an error that shows the first bad line, which Arrow's own error does not."""
        for at, line in enumerate(data.splitlines()):
            row = parse_object(line) or {}
            plain = (int, float, str, bool) if self.truths else (int, float, str)
            required = [path for path, role in zip(self.paths, self.wanted.roles, strict=True) if not is_free(role)]
            own = [path for path in required if path[0] not in dict(self.partitions) and path not in self.lists]
            missing = [".".join(path) for path in own if type(value_at(row, path)) not in plain]
            if line.strip() and missing:
                where = f", line {summary.lines + at + 1}" if summary else ""
                problem = f"{missing[0]!r} is missing, null or not a plain value" if row else "there is no JSON object"
                return InputError(f"{origin}{where}: in {quoted(line)}, {problem}. Correct or remove the line.")
        return InputError(f"{origin} is not valid JSON Lines ({cause}). Write one object on each line.")


def without_comments(data: bytes) -> bytes:
    """Replace comment lines by blank ones, so that line numbers stay right."""
    return COMMENT.sub(b"", data) if any(mark in data for mark in (b"#", b"%", b"//")) else data


def parse_object(line: bytes) -> dict[str, Any] | None:
    """Return the JSON object on a line, or None if the line holds anything else."""
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict) else None


def _as_text(paths: list[FieldPath], lists: Mapping[FieldPath, pa.DataType]) -> list[tuple[str, pa.DataType]]:
    """Return the fields of a schema that has text or one of the ``lists`` at each path, inside structs where needed."""
    inner = {path[0]: [each[1:] for each in paths if each[0] == path[0] and each[1:]] for path in paths}
    below = {key: {path[1:]: kind for path, kind in lists.items() if path[0] == key} for key in inner}
    return [
        (key, pa.struct(_as_text(rest, below[key])) if rest else lists.get((key,), pa.string()))
        for key, rest in inner.items()
    ]


def _read(data: bytes, paths: list[FieldPath], truths: bool, lists: Mapping[FieldPath, pa.DataType]) -> pa.Table:
    """Read the values at ``paths`` as text. Numbers get quotes first, and so do true and false if ``truths``."""
    schema = pa.schema(_as_text(paths, lists))
    if not data.strip():
        return pa.Table.from_arrays([pa.nulls(0, kind) for kind in schema.types], schema=schema)
    bare = TRUTH_VALUE if truths else NUMBER_VALUE
    text = content(pc.replace_substring_regex(from_bytes([data], pa.large_string()), bare, r'\1"\2"'))
    return pyarrow.json.read_json(
        pa.BufferReader(pa.py_buffer(text)),
        pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
        pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
    )
