import pyarrow as pa
import pyarrow.parquet as pq

import mpc
from mpc.io.formats import row_groups
from tests import graphs
from tests.io.edge_lists import read_edge_list
from tests.tables import rows_of


def test_tasks_that_read_row_groups_give_the_graph_of_the_whole_folder(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(row_groups, "FEWEST_ROWS", 1)
    monkeypatch.setattr(row_groups, "TASK_ROWS", 100)
    edges = graphs.random_graph(60, 0.2, seed=3).edges
    for name, part, kind in (("a", edges[:150], pa.int32()), ("b", edges[150:], pa.int64())):
        src, dst = (pa.array(ends, kind) for ends in zip(*part, strict=True))
        pq.write_table(pa.table({"dst": dst, "src": src}), tmp_path / f"{name}.parquet", row_group_size=40)
    assert 2 < read_edge_list(tmp_path, spark).edges.rows.count() < 10
    assert sorted(map(tuple, mpc.read_edges(tmp_path, spark).collect())) == sorted(edges)
    with mpc.cluster(tmp_path, k=3, spark=spark) as result:
        assert rows_of(result.clusters) == rows_of(mpc.cluster(edges, k=3).clusters)
