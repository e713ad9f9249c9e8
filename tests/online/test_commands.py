import gzip
import io
import json
import os
import random
import threading
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mpc
from mpc.experiments.generators import edges_of, planted, power_law
from mpc.io import scan
from tests import graphs, oracles
from tests.cli.conftest import command  # noqa: F401

EDGES = edges_of(planted(600, 10, 0.9, 3.0)).table().to_pandas()
STREAMS = [
    ["--k", 4, "--seed", 3],
    ["--algorithm", "r-pivot", "--k", 2],
    ["--algorithm", "truncated-pivot", "--truncation-constant", 0.01],
]


@pytest.fixture
def run(command):  # noqa: F811
    def succeed(*arguments):
        outcome = command(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    return succeed


@pytest.fixture
def refused(command):  # noqa: F811
    def fail(*arguments):
        before = set(Path().iterdir())
        outcome = command(*arguments)
        assert outcome.status == 2
        assert set(Path().iterdir()) == before
        return outcome.err

    return fail


@pytest.fixture
def stdin(monkeypatch):
    return lambda data: monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))


def rows_of(path):
    table = pq.read_table(path)
    return table.schema.types, sorted(zip(*table.to_pydict().values(), strict=True))


def static(run, edges, *options):
    run("cluster", edges, "--engine", "local", "--output", "static.parquet", "--overwrite", *options)
    return rows_of("static.parquet")


def write(frame, name):
    suffix = Path(name).suffix
    if suffix == ".jsonl":
        frame.to_json(name, orient="records", lines=True)
    else:
        writers = {".csv": frame.to_csv, ".gz": frame.to_csv, ".parquet": frame.to_parquet, ".orc": frame.to_orc}
        frame.to_feather(name) if suffix == ".arrow" else writers[suffix](name, index=False)
    return name


@pytest.mark.parametrize("options", STREAMS)
@pytest.mark.parametrize("name", ["e.csv", "e.csv.gz", "e.parquet", "e.orc", "e.arrow", "e.jsonl"])
def test_a_stream_equals_cluster(run, name, options):
    run("stream", write(EDGES.astype("int32"), name), "--output", "out.parquet", *options)
    assert rows_of("out.parquet") == static(run, name, *options)


@pytest.mark.parametrize("options", STREAMS)
def test_a_stream_takes_late_text_ids_weights_vertices_and_tied_ranks(run, options, monkeypatch):
    monkeypatch.setattr(scan, "BATCH_BYTES", 5000)
    rng = random.Random(0)
    edges = pd.concat([EDGES, pd.DataFrame({"src": ["x", "y\nz"], "dst": [5, "x"]})])
    write(edges.assign(w=[rng.random() for _ in range(len(edges))]), "e.csv")
    write(pd.DataFrame({"id": [900, 901]}), "v.csv")
    write(pd.DataFrame({"id": [*range(910), "x", "y\nz"], "rank": rng.choices(range(200), k=912)}), "r.csv")
    options = [*options, "--weight", "w", "--threshold", 0.3, "--vertices", "v.csv", "--ranks", "r.csv"]
    run("stream", "e.csv", "--output", "out.parquet", *options)
    assert rows_of("out.parquet") == static(run, "e.csv", *options)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("log.csv", "src,dst,action\n1,2,click\n2,3,view\n"),
        ("gaps.txt", "1 2 -\n2 3 -\n"),
        ("g.gr", "p cep 5 2\n1 2\n2 3\n"),
        ("g.graph", "4 2\n2\n1 3\n2\n\n"),
        ("none.csv", "src,dst\n"),
    ],
)
def test_a_stream_reads_odd_edge_lists_as_cluster_does(run, name, text):
    Path(name).write_text(text)
    for options in STREAMS:
        run("stream", name, "--output", "out.parquet", "--overwrite", *options)
        assert rows_of("out.parquet") == static(run, name, *options)


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_standard_input_may_be_longer_than_its_head(run, stdin, encode):
    text = EDGES.to_csv(index=False) + f"#{'x' * 1000}\n" * 2500 + "1000,1001\n"
    Path("e.csv").write_text(text)
    stdin(encode(text))
    assert "passes      1\n" in run("stream", "--output", "out.parquet").out
    assert rows_of("out.parquet") == static(run, "e.csv")


@pytest.mark.parametrize("seed", range(4))
def test_hashed_ranks_tell_which_edges_truncated_pivot_may_drop(run, seed):
    edges = graphs.random_graph(200, 0.8, seed).edges
    write(pd.DataFrame(random.Random(seed).sample(edges, len(edges)), columns=["src", "dst"]), "e.parquet")
    options = [*STREAMS[2], "--seed", seed]
    out = run("stream", "e.parquet", "--output", "out.parquet", "--nodes", 200, *options).out
    assert rows_of("out.parquet") == static(run, "e.parquet", *options)
    assert int(out.split()[-1].replace(",", "")) < 0.6 * len(edges)


def test_a_named_pipe_is_a_stream(run):
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").resolve().write_text, args=["1 2\n3 4\n"], daemon=True).start()
    assert "clusters    2\n" in run("stream", "pipe", "--output", "out.csv").out


def test_peak_words_stay_level_when_the_edges_grow_tenfold(run):
    def peak(edges):
        pq.write_table(edges_of(power_law(5000, edges, 0.1)).table(), "e.parquet")
        run("stream", "e.parquet", "--output", "out.parquet", "--overwrite", "--report", "report.json")
        return json.loads(Path("report.json").read_text())["peak_words"]

    assert 5000 * 4 < peak(500_000) < min(1.2 * peak(50_000), 5000 * 16)


def updates_file(name="u.csv", nodes=40, count=1500):
    rng, edges, rows = random.Random(1), set(), []
    for _ in range(count):
        edge = tuple(sorted(rng.sample(range(nodes), 2)))
        rows.append(("-" if edge in edges else "+", *edge))
        edges ^= {edge}
    write(pd.DataFrame(rows, columns=["op", "src", "dst"]), name)
    write(pd.DataFrame(sorted(edges), columns=["src", "dst"]), "final.csv")
    return rows, edges


@pytest.mark.parametrize("name", ["u.csv", "u.parquet", "u.jsonl"])
def test_updates_end_at_the_clusters_of_the_final_graph(run, name):
    updates_file(name)
    run("stream", name, "--output", "streamed.parquet", *STREAMS[2])
    assert rows_of("streamed.parquet") == static(run, "final.csv", *STREAMS[2])
    run("replay", name, "--output", "replayed.parquet", *STREAMS[0])
    assert rows_of("replayed.parquet") == static(run, "final.csv", *STREAMS[0])


@pytest.mark.parametrize(
    ("options", "make"), [([], mpc.DynamicPivot), (["--algorithm", "robust"], mpc.RobustClustering)]
)
def test_replay_writes_each_change(run, options, make):
    rows, edges = updates_file(count=300)
    out = run("replay", "u.csv", "--output", "out.csv", "--changes", "changes.parquet", *options).out
    live, expected = make(), []
    for at, (op, u, v) in enumerate(rows, 1):
        expected += [(at, node, live.cluster_of(node)) for node in (live.insert if op == "+" else live.delete)(u, v)]
    assert rows_of("changes.parquet")[1] == sorted(expected)
    assert dict(pd.read_csv("out.csv")[["id", "cluster"]].values) == live.clusters()
    assert not options or out.split()[-2:] == ["cost", str(oracles.cost(edges, live.clusters()))]


@pytest.mark.parametrize(
    "text",
    [
        "+ a b\n+ b c\n- a b\n",
        "# a comment\ninsert,a,b\nINSERT,b,c\ndelete,b,a\n",
        "a\tb\t+1\nb\tc\t+1\na\tb\t-1\n",
        "a b +\nb c +\na b -\n",
        "op,u,v\nadd,a,b\nadd,b,c\nremove,a,b\n",
        "\ufefftime;Source;Target;Action\r\n1;a;b;I\r\n2;b;c;I\r\n3;a;b;D\r\n",
        '{"op":"+","src":"a","dst":"b"}\n{"op":"+","src":"b","dst":"c"}\n\n{"op":"-","src":"a","dst":"b"}',
        "src,dst,sign\na,b,1\nb,c,1\na,b,-1\n",
    ],
)
def test_updates_may_be_written_in_many_ways(run, stdin, text):
    Path("r.csv").write_text("id,rank\na,1\nb,2\nc,3\n")
    stdin(text.encode())
    run("replay", "-", "--output", "out.parquet", "--ranks", "r.csv")
    assert rows_of("out.parquet")[1] == [("a", "a", "pivot"), ("b", "b", "pivot"), ("c", "b", "member")]


def test_replay_goes_on_from_edges_and_then_from_its_saved_state(run):
    Path("e.csv").write_text("src,dst\n1,2\n2,3\n")
    Path("monday").write_text("+ 3 4\n- 1 2\n")
    Path("tuesday").write_text("+ 1 x\n")
    Path("final.csv").write_text("src,dst\n2,3\n3,4\n1,x\n")
    run("replay", "monday", "--edges", "e.csv", "--save", "state", "--output", "1.csv", *STREAMS[0])
    run("replay", "tuesday", "--load", "state", "--save", "state", "--output", "2.parquet")
    assert rows_of("2.parquet") == static(run, "final.csv", *STREAMS[0])
    assert len(mpc.DynamicPivot.load("state").clusters()) == 5


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("+ 1 2\n- 1 2\n", ["stream", "in"], "deletes edges"),
        ("src,dst,delta\n1,2,1.0\n1,2,-1.0\n", ["stream", "in"], "deletes edges"),
        ("1 2\n", ["stream", "-", "--algorithm", "r-pivot"], "several passes"),
        ("1 2\n3 4\n", ["stream", "in", "--algorithm", "truncated-pivot", "--nodes", 3], "more than the 3 nodes"),
        ("1 2\n3 4\n5\n", ["stream", "-"], "line 3"),
        ("1 2\n", ["stream", "absent"], "does not exist"),
        ("1 2\n", ["stream", "in", "--threshold", 1], "needs --weight"),
        ("PAR1\x15", ["stream", "-"], "cannot be read from a pipe"),
        ("op,src,dst\n+,1,2\nmove,1,2\n", ["replay", "in", "--save", "state"], "'move' in row 2"),
        ("+ 1\n- 2\n", ["replay", "in"], "only two columns"),
        ("1 2 0.5\n3 4 0.7\n", ["replay", "in"], "--op"),
        ("+ 1 2\n", ["replay", "in", "--algorithm", "robust", "--k", 4], "--k does not apply"),
        ("+ 1 2\n", ["replay", "in", "--load", "in", "--seed", 0], "--seed cannot change"),
        ("+ 1 2\n", ["replay", "in", "--load", "in"], "not a saved"),
        ("+ 1 2\n", ["replay", "in", "--changes", "out.csv"], "two outputs"),
        ("+ 1 2\n", ["replay", "in", "--save", "in", "--overwrite"], "the input"),
    ],
)
def test_bad_input_writes_nothing(refused, stdin, text, arguments, message):
    Path("in").write_text(text)
    stdin(text.encode())
    assert message in refused(*arguments, "--output", "out.csv")


@pytest.mark.parametrize("spell", [int, str, "n{}".format])
def test_lookup_equals_cluster(run, spell):
    edges = sorted((spell(u), spell(v)) for u, v in graphs.banded_graph(40, 6, 0.5, 1).edges)
    pq.write_table(pa.Table.from_pandas(pd.DataFrame(edges, columns=["src", "dst"])), "e.parquet", row_group_size=16)
    expected = static(run, "e.parquet", *STREAMS[0])[1]
    out = run("lookup", "e.parquet", *(row[0] for row in expected), *STREAMS[0]).out
    assert out.splitlines() == ["\t".join(map(str, row)) for row in expected]


def test_lookup_skips_row_groups_that_cannot_hold_the_node(tmp_path):
    pq.write_table(pa.table({"src": range(100), "dst": range(1, 101)}), tmp_path / "e.parquet", row_group_size=10)
    with scan.scanning(str(tmp_path / "e.parquet"), scan.ScanOptions()) as (part,):
        assert sum(len(batch.rows) for batch in part.batches(55)) == 10


def test_lookup_explains_and_warns_of_an_unknown_node(run):
    Path("e.csv").write_text("src,dst\na,b\nb,d\nc,d\n")
    Path("r.csv").write_text("id,rank\na,1\nb,2\nc,3\nd,4\ne,5\n")
    outcome = run("lookup", "e.csv", "d", "e", "--ranks", "r.csv", "--explain")
    assert [line.split(",")[0].split(":")[0] for line in outcome.out.splitlines()[:5]] == [
        "d\tc\tmember",
        "d joins c",
        "  b joins a",
        "    a is a pivot",
        "  c is a pivot",
    ]
    assert "names the node 'e'" in outcome.err
    assert "d is unlucky" in run("lookup", "e.csv", "d", "--ranks", "r.csv", "--explain", "--k", 3).out
