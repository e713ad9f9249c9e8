"""Write the output as a table of Spark's catalog: Hive, Delta, Iceberg or any other."""

import logging
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mpc.core.errors import InputError
from mpc.io.storage import names, paths
from mpc.io.storage.commit import Commit, StagedOutput, check_row_count
from mpc.io.storage.failures import explained, first_line, is_spark_error, unless_denied
from mpc.io.storage.guard import check_apart
from mpc.io.storage.staging import probe

log = logging.getLogger("mpc")

TRANSACTIONAL = ("delta", "iceberg")
SESSION_CATALOG = "spark_catalog"
ADVICE = "Check the name, the free space and the permissions there."


@dataclass(frozen=True)
class ExistingTable:
    """What the catalog says of a table that exists. ``provider`` is its format, in lower case."""

    provider: str
    location: str | None
    external: bool
    partitions: list[str]


def check_not_a_table(output: Any, spark: Any) -> None:
    """Warn if an ``--output`` path reads like db.table, and refuse it if the catalog has that database."""
    if not names.looks_like_table(output):
        return
    advice = f"For a table, give --output-table {output}. For a path, give ./{output}."
    with explained("look up the table", output, advice):
        if spark is not None and names.has_namespace(output, spark):
            raise InputError(f"--output takes a path, but {output} is in a database of the catalog. {advice}")
    log.warning(f"--output {output} is written as a path. {advice}")


def check_table(name: str, overwrite: bool, inputs: Iterable[Any], spark: Any) -> None:
    """Refuse, before any work, a table that cannot be written or that would destroy something."""
    if spark is None:
        raise InputError("--output-table needs Spark's catalog. Use --engine spark, or give --output.")
    if not isinstance(name, str) or not names.TABLE_NAME.fullmatch(name):
        raise InputError(f"--output-table is {name!r}; give a name such as db.clusters. For a path, use --output.")
    with explained("write the table", name, ADVICE):
        if not names.has_namespace(name, spark):
            raise InputError(f"--output-table {name} is in a database that the catalog does not have. Create it first.")
        existing = _replaceable(name, overwrite, spark)
        if existing is not None:
            _check_not_input(name, existing, list(inputs), spark)
        else:
            _check_folder_is_free(name, spark)
        if existing is None or existing.provider not in TRANSACTIONAL:
            trial = _temporary_name(name)
            try:
                spark.range(0, 1, 1, 1).write.saveAsTable(trial)
            finally:
                _drop(trial, spark)
        if existing and (existing.location or "").startswith(("file:", "hdfs:")) and not paths.is_connect(spark):
            probe(paths.locate(f"{existing.location}/probe", spark), as_folder=False)


def stage_in_catalog(commit: Commit, frame: Any, name: str, overwrite: bool, rows: int | None) -> None:
    """Stage a frame as a table, and check that it has ``rows`` rows.

    A new table gets the session's default format, and an existing one keeps its own.
    """
    spark, staged = frame.sparkSession, StagedTable(frame, name)
    commit.append(staged)
    with explained("write the table", name, ADVICE):
        staged.existing = _replaceable(name, overwrite, spark)
        if staged.existing and staged.existing.provider not in TRANSACTIONAL:
            staged.copy = _temporary_name(name)
            frame.write.saveAsTable(staged.copy)
        if rows is not None:
            check_row_count(f"the table {name}", (spark.table(staged.copy) if staged.copy else frame).count(), rows)


class StagedTable(StagedOutput):
    """Rows for a table of the catalog.

    Spark deletes the rows of a table without transactions before it writes the new ones. So the new rows of such a
    table are first saved as a second table, ``copy``.
    """

    can_undo = False
    existing: ExistingTable | None = None
    copy: str | None = None

    def __init__(self, frame: Any, name: str) -> None:
        self._frame, self._name = frame, name
        self._outcome: str | None = None  # what the table holds, once that may not be its earlier rows

    def __str__(self) -> str:
        return f"the table {self._name}"

    def install(self) -> None:
        table = names.quoted(self._name)
        with explained("write the table", self._name, ADVICE):
            if self.existing is None:
                self._frame.write.saveAsTable(table)
            elif self.copy is None:
                _replace_in_one_commit(self._frame, table, self.existing)
            else:
                whole = f"The whole new output is the table {self.copy.replace('`', '')}."
                self._outcome = f"The table may be incomplete. {whole}"
                _replace_by_copy(self._frame, table, self.copy, self.existing)
        self._outcome = f"The whole new output is {self}."

    def undo(self) -> str:
        if self._outcome is None:
            self.clear()
        return self._outcome or "Any earlier table is as it was."

    def clear(self) -> None:
        if self.copy is not None:
            _drop(self.copy, self._frame.sparkSession)


def _replace_in_one_commit(frame: Any, table: str, existing: ExistingTable) -> None:
    """Replace the rows of a Delta or Iceberg table in one transaction."""
    from pyspark.sql.functions import lit

    # Without this option, Delta would follow the session's setting and might keep old partitions.
    writer = frame.writeTo(table).option("partitionOverwriteMode", "static")
    if _fits(frame, table):  # its properties and its partitioning stay
        writer.overwrite(lit(True))
    else:
        writer.using(existing.provider).replace()


def _replace_by_copy(frame: Any, table: str, copy: str, existing: ExistingTable) -> None:
    """Replace the rows of a table that has no transactions by those of the table ``copy``, which holds the frame."""
    spark = frame.sparkSession
    if _fits(frame, table) and not existing.partitions:
        spark.table(copy).select(*spark.table(table).columns).write.insertInto(table, overwrite=True)
        return
    writer = spark.table(copy).write.option("partitionOverwriteMode", "static")
    writer = writer.option("path", existing.location) if existing.external else writer
    partitions = [column for column in existing.partitions if column in frame.columns]
    provider = "parquet" if existing.provider == "hive" else existing.provider
    writer.saveAsTable(table, provider, "overwrite", partitions or None)


def _fits(frame: Any, table: str) -> bool:
    """Return whether a frame has the same column names and types as a table."""
    return sorted(frame.dtypes) == sorted(frame.sparkSession.table(table).dtypes)


def _replaceable(name: str, overwrite: bool, spark: Any) -> ExistingTable | None:
    """Describe the table that would be replaced, or return None if there is none.

    Refuse a view, and refuse any existing table without ``overwrite``.
    """
    if not names.is_table(name, spark):
        return None
    rows = [(row[0], row[1]) for row in spark.sql(f"DESCRIBE TABLE EXTENDED {names.quoted(name)}").collect()]
    titles = [title for title, _ in rows]
    details = dict(
        rows[titles.index("# Detailed Table Information") :] if "# Detailed Table Information" in titles else []
    )
    if details.get("Type", "VIEW" if not details else "") == "VIEW":
        raise InputError(f"--output-table {name} is a view. Name a table.")
    if not overwrite:
        raise InputError(f"The table {name} already exists. Pass --overwrite to replace it, or choose another name.")
    provider = details.get("Provider", "hive").lower()
    columns = [] if provider in TRANSACTIONAL else spark.catalog.listColumns(names.quoted(name))
    partitions = [column.name for column in columns if column.isPartition]
    return ExistingTable(provider, details.get("Location"), details.get("Type") == "EXTERNAL", partitions)


def _check_not_input(name: str, existing: ExistingTable, inputs: list[Any], spark: Any) -> None:
    def identity(table: str) -> str:
        found = spark.catalog.getTable(names.quoted(table))
        return repr((found.catalog, found.namespace, found.name)).lower()

    for data in inputs:
        if names.may_be_table(data) and names.is_table(data, spark) and identity(data) == identity(name):
            raise InputError(f"--output-table {name} is the input {data}. Choose another name.")
    if existing.location:
        check_apart(existing.location, inputs, spark)


def _check_folder_is_free(name: str, spark: Any) -> None:
    """Refuse a new table whose folder already holds files, since Spark would not create it.

    A killed run leaves such files, and so does a catalog that forgets its tables.
    """
    *namespace, table = names.parts_of(name)
    if spark.catalog.currentCatalog() != SESSION_CATALOG and namespace[:1] != [SESSION_CATALOG]:
        return
    database = spark.catalog.getDatabase(names.quoted(namespace or [spark.catalog.currentDatabase()]))
    if database.catalog == SESSION_CATALOG and database.locationUri:
        with unless_denied():
            folder = paths.locate(f"{database.locationUri}/{table.lower()}", spark)
            if folder.children():
                raise InputError(
                    f"The catalog has no table {name}, but its folder {folder} holds files. "
                    "Even --overwrite does not delete those. Move them away, or choose another name."
                )


def _temporary_name(name: str) -> str:
    """Return a quoted, unused name for a table in the same database."""
    *namespace, table = names.parts_of(name)
    return names.quoted([*namespace, f"{table[:80]}_unfinished_{uuid.uuid4().hex[:8]}"])


def _drop(table: str, spark: Any) -> None:
    """Drop a temporary table.

    PURGE is tried first: Iceberg leaves the files without it, but not every catalog has it.
    """
    with suppress(Exception):
        spark.sql(f"DROP TABLE IF EXISTS {table} PURGE")
        return
    try:
        spark.sql(f"DROP TABLE IF EXISTS {table}")
    except Exception as error:
        if not is_spark_error(error):
            raise
        log.warning(f"The table {table} could not be dropped ({first_line(error)}). Nothing needs it.")
