"""Files to read, and what a source holds."""

import pyarrow as pa
import pytest

from mpc.io.formats import row_groups
from mpc.io.text import files
from tests.io.edge_lists import read_edge_list
from tests.io.graphs_read import graph


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a new file."""

    def save(content, name="edges.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def rows():
    """A source's rows in order, decoded in this process as a task would decode them."""

    def decoded(source):
        table = source.rows
        if not isinstance(table, pa.Table):
            fetched = table.collect()
            table = pa.table({name: [row[name] for row in fetched] for name in table.columns})
        return sorted(zip(*(column.to_pylist() for column in source.decode(table).columns), strict=True))

    return decoded


@pytest.fixture
def edges(saved, rows):
    """The rows that the local engine reads from a file with this content."""
    return lambda content, name="edges.csv", **columns: rows(
        read_edge_list(saved(content, name), None, **columns).edges
    )


@pytest.fixture(params=["local", pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow])])
def read(request, monkeypatch):
    """The graph of some input. On Spark the tasks read it, however small it is."""
    monkeypatch.setattr(files, "TINY_BYTES", 0)
    monkeypatch.setattr(row_groups, "FEWEST_ROWS", 2)
    session = request.getfixturevalue("spark") if request.param == "spark" else None
    return lambda data, **columns: graph(data, session, **columns)
