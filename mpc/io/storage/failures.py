"""Turn failures of a file system, or of Spark's access to one, into errors that name the cause."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from mpc.core.errors import InputError

NO_CONNECTOR = re.compile(r"No FileSystem for scheme|Class [\w.$]*(FileSystem|\.fs\.)[\w.$]* not found")
DENIED = re.compile(r"(?i)permission|access ?(denied|control)|forbidden|unauthori[sz]ed|privileges|invalid_parameter")
WRITE_ADVICE = "Check the free space and the permissions there."
CONNECTORS = {
    "s3a": "Add hadoop-aws, in Spark's version of Hadoop, with --packages or spark.jars.packages.",
    "s3": "Outside Amazon EMR and Databricks, write s3a:// and add hadoop-aws with --packages.",
    "gs": "Add Google's Cloud Storage connector for Hadoop with --jars or spark.jars.",
    **dict.fromkeys(("abfs", "abfss", "wasb", "wasbs"), "Add hadoop-azure with --packages or spark.jars.packages."),
    "dbfs": "Only Databricks has one: run there, or give the storage's own URI.",
}


def is_spark_error(error: BaseException) -> bool:
    """Return whether the JVM or a Connect server raised this."""
    return type(error).__module__.startswith(("pyspark.", "py4j."))


def is_storage_error(error: BaseException) -> bool:
    """Return whether this may come from a file system, here or behind Spark."""
    return isinstance(error, OSError) or is_spark_error(error)


def first_line(error: BaseException) -> str:
    """Return the cause of an error in one line, without Spark's stack trace."""
    if isinstance(code := getattr(error, "errno", None), int):
        return os.strerror(code)
    in_python, in_java = r"^[\w.]+Error: (.+)", r"^(?:Caused by)?: [\w.$]+: (.+)"
    causes = re.findall(in_python, str(error), re.MULTILINE) or re.findall(in_java, str(error), re.MULTILINE)
    return (causes[-1] if causes else str(error).strip().partition("\n")[0]).rstrip(". ")


@contextmanager
def unless_denied() -> Iterator[None]:
    """Leave the block silently if access is denied. Any other failure is raised."""
    try:
        yield
    except Exception as error:
        if not (is_storage_error(error) and DENIED.search(str(error)[:2000])):
            raise


@contextmanager
def explained(verb: str, path: object, advice: str) -> Iterator[None]:
    """Turn a storage failure inside the block into the InputError "Cannot <verb> <path>: <cause>. <advice>"."""
    try:
        yield
    except Exception as error:
        if not is_storage_error(error):
            raise
        cause = first_line(error)
        if NO_CONNECTOR.search(str(error)) and (scheme := re.search(r"(\w+):/", str(path))):
            cause = f"Spark has no connector for {scheme[1]}: paths ({cause})"
            advice = CONNECTORS.get(scheme[1], "Check the scheme, or add its Hadoop connector with --jars.")
        raise InputError(f"Cannot {verb} {path}: {cause}. {advice}") from error


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Turn a storage failure inside the block into an InputError about writing ``path``."""
    with explained("write", path, WRITE_ADVICE):
        yield


@contextmanager
def preparing(path: object) -> Iterator[None]:
    """Do as ``writing`` does, for a block that does not touch what is at ``path``."""
    with explained("write", path, f"{WRITE_ADVICE} Anything at {path} is as it was."):
        yield


@contextmanager
def finding(path: object) -> Iterator[None]:
    """Turn a storage failure inside the block into an InputError about reading ``path``."""
    with explained("read", path, "Check the path and the access to it."):
        yield
