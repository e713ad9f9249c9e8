"""Read the log of a streaming query's file sink.

A failed or repeated task of such a query leaves files beside the committed ones, and only the log tells them apart.
The log has a file for each batch: a line with its version, and then a line of JSON for each data file. Now and then a
batch's file is named ``N.compact``, and repeats all earlier ones.
"""

import json
import re
from urllib.parse import unquote

from mpc.core.errors import InputError
from mpc.io.storage.location import Location

STREAM_LOG = "_spark_metadata"
BATCH = re.compile(r"(\d+)(\.compact)?")


def committed_files(sink: Location) -> set[str]:
    """Return the names of a sink's committed files. Each holds a UUID, so they serve even if the sink has moved."""
    log = sink / STREAM_LOG
    sizes = log.sizes()
    batches = {int(match[1]): name for name in sizes if (match := BATCH.fullmatch(name))}
    first = max((number for number, name in batches.items() if name.endswith(".compact")), default=0)
    names: set[str] = set()
    for number in range(first, max(batches, default=-1) + 1):
        try:
            version, *lines = (log / batches[number]).first_bytes(sizes[batches[number]]).splitlines()
            if version != b"v1":
                raise ValueError(version)
            entries = map(json.loads, lines)
            names.update(unquote(each["path"]).rpartition("/")[2] for each in entries if each["action"] == "add")
        except (ValueError, LookupError, TypeError):
            raise InputError(
                f"{log} lists the files that a streaming query has committed, but its batch {number} is missing or "
                f"cannot be read. Pass the DataFrame that Spark reads from {sink}, or copy the data files elsewhere."
            ) from None
    return names
