"""Parse and look up the names of catalog tables."""

import os
import re
from typing import Any

from mpc.io.storage.failures import explained

PART = r"\w+|`[^`]+`"
TABLE_NAME = re.compile(rf"({PART})(\.({PART}))*")
UNKNOWN_NAME = re.compile(r"REQUIRES_SINGLE_PART_NAMESPACE|(CATALOG|SCHEMA|VIEW)_NOT_FOUND|NO_SUCH_CATALOG|NAME_PARTS")
FILE_SUFFIX = re.compile(
    r".*\.(csv|tsv|txt|parquet|parq|pq|orc|json|jsonl|arrow|feather|gz|bz2|xz|zst|gr|mtx|graph|edges|out|new|old|tmp"
    r"|html?)",
    re.IGNORECASE,
)


def may_be_table(data: Any) -> bool:
    """Return whether this is spelt like the name of a table, and is no file."""
    return isinstance(data, str) and bool(TABLE_NAME.fullmatch(data)) and not os.path.exists(data)


def looks_like_table(data: Any) -> bool:
    """Return whether this reads as database.table, and not as a file with a suffix."""
    return may_be_table(data) and "." in data and not FILE_SUFFIX.fullmatch(data)


def parts_of(name: str) -> list[str]:
    """Split a table's name into its catalog, its namespaces and the table, without backticks."""
    return [part.strip("`") for part in re.findall(PART, name)]


def quoted(name: str | list[str]) -> str:
    """Put each part of a table's name in backticks, so that SQL cannot take it for anything else."""
    return ".".join(f"`{part}`" for part in (parts_of(name) if isinstance(name, str) else name))


def is_table(name: str, spark: Any) -> bool:
    """Return whether the session's catalog has this table or view."""
    if spark is None or not TABLE_NAME.fullmatch(name):
        return False
    with explained("look up the table", name, "Check the name, and the settings of Spark's catalog."):
        try:
            return spark.catalog.tableExists(quoted(name))
        except Exception as error:
            if UNKNOWN_NAME.search(str(error)):
                return False
            raise


def has_namespace(name: str, spark: Any) -> bool:
    """Return whether the database that a table's name starts with exists. A bare name is in the current one."""
    *namespace, _ = parts_of(name)
    try:
        return not namespace or spark.catalog.databaseExists(quoted(namespace))
    except Exception as error:
        if UNKNOWN_NAME.search(str(error)):
            return False
        raise
