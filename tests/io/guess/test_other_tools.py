"""The pairs that other tools write give the right graph on every engine, or a message whose advice leads to it."""

import re
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

import mpc
from mpc.core.errors import InputError
from tests.io.graphs_read import Graph, graph

HIT = "98.5\t210\t3\t0\t1\t210\t1\t210\t0.0\t421"
P, Q, R, S, T = "sp|X1|A_HUMAN", "sp|X2|A_MOUSE", "tr|X3|A_RAT", "sp|X4|B_HUMAN", "sp|X5|B_YEAST"
PROTEINS = [(P, Q), (Q, R), (P, R), (S, T)]
NCBI = [(f"gi|{a}|ref|NP_{a}|", f"gi|{b}|ref|NP_{b}|") for a, b in [(1, 2), (3, 4), (5, 6)]]
STREETS = [(f"{n} {name} St, {town}, UK", f"{n} {name} Street, {town}, UK") for n, name, town in
           [(1, "Elm", "Leeds"), (4, "Ash", "York"), (7, "Oak", "Bath")]]  # fmt: skip
GENES = [("YAA1", "YBB2"), ("YBB2", "YCC3"), ("YAA1", "YCC3"), ("YDD4", "YEE5")]
APART = [("YAA1", "YBB2"), ("YCC3", "YDD4"), ("YEE5", "YFF6")]
NUMBERS = [(10, 11), (10, 12), (11, 12), (13, 14)]
CHAIN = [(3 * at, 3 * at + 3) for at in range(12)]
TWO_PAIRS = [("a", "b"), ("c", "d")]
MATRIX = ",a,b,c,d\na,1,0.9,0,0\nb,0.9,1,0,0\nc,0,0,1,0.8\nd,0,0,0.8,1\n"
SIMILARITIES = np.array([[1, 0.9, 0, 0], [0.9, 1, 0, 0], [0, 0, 1, 0.8], [0, 0, 0.8, 1]])


def lines(form, pairs):
    return "".join(form.format(a, b, at=at + 1, kind=("pp", "pd")[at % 2]) + "\n" for at, (a, b) in enumerate(pairs))


TEXTS = {
    "BLAST": (lines("{}\t{}\t" + HIT, PROTEINS), PROTEINS),
    "BLAST, ids that end in a pipe": (lines("{}\t{}\t" + HIT, NCBI), NCBI),
    "BLAST with comments": ("# BLASTP 2.9\n# 4 hits found\n" + lines("{}\t{}\t" + HIT, PROTEINS), PROTEINS),
    "BLAST with a header": ("qseqid\tsseqid\tpident\tlength\n" + lines("{}\t{}\t9.5\t7", NCBI), NCBI),
    "BLAST with commas": (lines("{},{},98.5,210", PROTEINS), PROTEINS),
    "BLAST with spaces": (lines("{} {} 98.5", PROTEINS), PROTEINS),
    "BLAST with some notes": (lines("{}\t{}\t", PROTEINS[:2]) + lines("{}\t{}\tnote", PROTEINS[2:]), PROTEINS),
    "BLAST, as many hits as fields": (lines("{}\t{}\t" + HIT, CHAIN), CHAIN),
    "BLAST with an empty column": (lines("{}\t{}\t\t" + HIT, PROTEINS), PROTEINS),
    "commas, padded with tabs": (lines("{},\t\t{}", GENES), GENES),
    "PAF": (lines("{}\t10{at}\t0\t90\t+\t{}\t120\t10", GENES), GENES),
    "Splink with another name for its ids": (
        "match_weight,rec_id_l,rec_id_r,city_l,city_r\n9,p,q,York,Ely\n9,r,s,Ely,York\n", [("p", "q"), ("r", "s")]
    ),
    "left and right, and a note": ("left_id,right_id,reason\na,b,name\nc,d,phone\n", TWO_PAIRS),
    "pipes in a later column": (lines("{} {} x|y", NUMBERS), NUMBERS),
    "pipes in a later column, and one hub": (lines("hub,{1},x|y", APART), [("hub", b) for _, b in APART]),
    "commas in names": (lines("{}\t{}", STREETS), STREETS),
    "commas in names, semicolons": (lines("{};{}", STREETS), STREETS),
    "commas in names, pipes": (lines("{}|{}|0.9", STREETS), STREETS),
    "semicolons in names": ("a;b;c\td;e;f\ng;h;i\tj;k;l\n", [("a;b;c", "d;e;f"), ("g;h;i", "j;k;l")]),
    "a tab in each note": (lines("{},{},see\tabove", NUMBERS), NUMBERS),
    "a tab after each comma": (lines("{},\t{}", GENES), GENES),
    "relations": (lines("{}\t{kind}\t{}", GENES), GENES),
    "relations with spaces": (lines("{} {kind} {}", GENES), GENES),
    "relations between disjoint pairs": (lines("{}\t{kind}\t{}", APART), APART),
    "relations between numbers": (lines("{},knows,{}", NUMBERS), NUMBERS),
    "a relation for each row": (lines("{}\t/film/r{at}\t{}", GENES), GENES),
    "relations under a header": ("subject,predicate,object\n" + lines("{},{kind},{}", GENES), GENES),
    "relations under R's names": ("V1,V2,V3\n" + lines("{},{kind},{}", GENES), GENES),
    "the relation first": (lines("{kind},{},{}", GENES), GENES),
    "the relation last": (lines("{},{},{kind}", APART), APART),
    "N-Triples": (lines("<x:{}> <x:same> <x:{}> .", GENES), [(f"<x:{a}>", f"<x:{b}>") for a, b in GENES]),
    "row numbers before names": (lines("{at},{},{}", GENES), GENES),
    "a matrix": (MATRIX, TWO_PAIRS),
    "a matrix with a corner and a title": ("Similarities\n\nid" + MATRIX.replace(",", "\t"), TWO_PAIRS),
    "a matrix with decimal commas": (MATRIX.replace(",", ";").replace(".", ","), TWO_PAIRS),
    "a matrix from R": ('"a" "b" "c"\n"a" 1 0.9 0\n"b" 0.9 1 NA\n"c" 0 NA 1\n', Graph(TWO_PAIRS[:1], "c")),
    "half a matrix, in another order": (",a,b,c\nc,0,,\nb,0.9,1,\na,1,,\n", Graph(TWO_PAIRS[:1], "c")),
    "a matrix of two": (",a,b\na,1,0.9\nb,0.9,1\n", TWO_PAIRS[:1]),
    "a matrix of 0 and 1": (",7,8,9\n7,0,1,0\n8,1,0,0\n9,0,0,0\n", Graph([(7, 8)], 9)),
    "a numbered matrix": (pd.DataFrame(SIMILARITIES).to_csv(), [(0, 1), (2, 3)]),
    "a matrix without row labels": ("a,b,c\n1,0.9,0\n0.9,1,0\n0,0,1\n", Graph(TWO_PAIRS[:1], "c")),
    "a bare matrix of counts": ("0 2 0 0\n2 0 0 0\n0 0 0 2\n0 0 2 0\n", [(0, 1), (2, 3)]),
    "an index of pairs, features named as ends": (",,a,b\n" + lines("{},{},1,0", NUMBERS), NUMBERS),
    "two nodes, repeated and with a loop": ("0 1\n1 0\n1 1\n", [(0, 1)]),
    "steps under comments": ("# 1\n3 4\n4 5\n# 2\n1 5\n", [(3, 4), (4, 5), (1, 5)]),
    "a bare matrix": (pd.DataFrame(SIMILARITIES).to_csv(header=False, index=False, sep=" "), [(0, 1), (2, 3)]),
    "three edges from pandas": (",0,1,2\n0,1,2,0.5\n1,2,3,0.5\n2,3,4,0.5\n", [(1, 2), (2, 3), (3, 4)]),
    "two edges from pandas": (",0,1\n0,1,2\n1,2,3\n", [(1, 2), (2, 3)]),
    "an index of pairs": (",,name,city\n10,11,1,1\n10,12,1,0\n11,12,1,1\n13,14,0,1\n", NUMBERS),
    "an index of pairs, three features": (",,0,1,2\n" + lines("{},{},1.0,0.5,0", APART), APART),
    "an index of pairs, one feature": (",,0\n" + lines("{},{},1", NUMBERS), NUMBERS),
    "an index of pairs, saved twice": ("Unnamed: 0,Unnamed: 1,name,city\n" + lines("{},{},1,0.5", NUMBERS), NUMBERS),
    "an index that holds no pairs": (",,caller,callee\n" + lines("day,{at},{},{}", GENES), GENES),
    "row names": ('"from" "to" "w"\n' + lines('"{at}" "{}" "{}" 0.5', APART), APART),
    "row names before numbers": ("from\tto\n" + lines("{at}\t{}\t{}", NUMBERS), NUMBERS),
    "row names under other names": ('"V1" "V2"\n' + lines('"{at}" {} {}', NUMBERS), NUMBERS),
    "row names without quotes": ("gene partner score\n" + lines("{at} {} {} 0.5", APART), APART),
    "row names without quotes, before numbers": ("V1 V2\n" + lines("{at} {} {}", NUMBERS), NUMBERS),
    "row names of a subset": ('"from" "to"\n"17" 1 2\n"42" 3 4\n', [(1, 2), (3, 4)]),
    "row names that repeat": ('"row" "col"\n"b" 2 1\n"c" 3 1\n"c" 3 2\n', [(2, 1), (3, 1), (3, 2)]),
    "an index of pairs with names": ("p,q,name,city\n" + lines("{},{},1,0.5", NUMBERS), NUMBERS),
    "tuples between tabs": ("(0, 0)\t(1, 0)\n(0, 0)\t(0, 1)\n", [("(0, 0)", "(1, 0)"), ("(0, 0)", "(0, 1)")]),
    "groups under comments": ("# 1\n1 2\n1 3\n# 2\n2 3\n", [(1, 2), (1, 3), (2, 3)]),
}  # fmt: skip
TRUTHS = [(1, 2), (7, 8)], 3, 4, 5, 6


@pytest.mark.parametrize("form", TEXTS)
def test_text_is_read_as_its_writer_meant_it(read, saved, caplog, form):
    text, expected = TEXTS[form]
    assert read(saved(text)) == (expected if isinstance(expected, Graph) else Graph(expected))
    assert [message for message in caplog.messages if "took" not in message] == []


@pytest.mark.parametrize(("things", "highest"), [(5, 5), (15, 60), (300, 5), (300, 60), (300, 5000)])
def test_counts_that_meet_the_ids_of_people_are_no_ends(saved, caplog, things, highest):
    drawn = np.random.default_rng(0).integers(1, [400, things + 1, highest + 1], (500, 3)).tolist()
    path = saved("".join(f"{person},tag{thing},{count}\n" for person, thing, count in drawn))
    assert graph(path) == Graph([(str(person), f"tag{thing}") for person, thing, _ in drawn])
    assert not caplog.messages


def test_large_counts_beside_few_things_keep_their_reading_and_show_the_other(saved, caplog):
    drawn = np.random.default_rng(0).integers(1, [400, 15, 5000], (500, 3)).tolist()
    path = saved("".join(f"{person},tag{thing},{count}\n" for person, thing, count in drawn))
    assert graph(path) == Graph([(str(person), f"tag{thing}") for person, thing, _ in drawn])
    assert "--src 1 --dst 3" in caplog.text


def test_many_relations_between_large_numbers(saved, caplog):
    pairs = np.random.default_rng(0).integers(1000, 3000, (500, 2)).tolist()
    assert graph(saved("".join(f"{a}\t_r{a % 11}\t{b}\n" for a, b in pairs))) == Graph(pairs)
    assert not caplog.messages


@pytest.mark.parametrize("gap", "\t ")
def test_sif_may_have_several_targets_and_lone_nodes(read, saved, gap):
    text = "PARTICIPANT_A INTERACTION_TYPE PARTICIPANT_B\n" * (gap != " ") + "a pp b c\nb pd c\nz\n"
    text = text.replace(" ", gap)
    assert read(saved(text, "net.sif")) == Graph([("a", "b"), ("a", "c"), ("b", "c")], "z")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('Creator "hand"\nVersion 1\ngraph\n[\n  node\n  [\n    id 0\n  ]\n]\n', "GML"),
        ("# made by hand\ngraph [\n  node [\n    id 0\n  ]\n]\n", "GML"),
        ("/* Created by\n igraph */\ngraph {\n  0;\n  1 -- 0;\n}\n", "DOT"),
        ('// note\nstrict digraph "my net"\n{\na -> b\nb -> c\n}\n', "DOT"),
        ("digraph G{a->b}", "DOT"),
        ("# a\nb\nc\n# b\nc\n", "LGL"),
        ("# 1\n2 7\n3 7\n# 2\n3 5\n", "LGL"),
        ("".join(f"# {node}\n{node + 50} 2\n" for node in range(9)), "LGL"),
        ("0 1\n1 2\n2\n", "adjacency lists"),
        ('{"directed": false, "nodes": [{"id": 1}], "links": []}', "node-link"),
        ("% note\n*Vertices 2\n1 a\n2 b\n", "Pajek"),
        ("# GMT Monday\n# \n0 1 2 3\n1 2\n2\n3\n", "adjacency lists"),
        ("a,b,c\nb,a\nc,a\n", "adjacency lists"),
        ("0 1 2 3\n1 0 2 4\n2 0 1 3\n3 4 0 2\n4 3 1 0\n", "adjacency lists"),
        (
            "V1,V2,V3,V4\n" + "".join(f"{i},{(i + 1) % 9},{(i + 2) % 9},{(i + 4) % 9}\n" for i in range(9)),
            "4 neighbours",
        ),
        ("0 2\n1 {}\n2 {}\n1 1\n2 {}\n2 0\n", "multiline adjacency lists"),
        ("a pp b\nb pp c d\nd pp e\n", "SIF"),
        ("(0, 0) (1, 0) {}\n(0, 0) (0, 1) {}\n", "brackets"),
        ("('a', 1),('b', 2)\n", "brackets"),
        ("[1, 2]\n[2, 3]\n", "brackets"),
        (",x,y\na,0.5,0.1\nb,0.2,0.9\n", "fractions"),
        (",x,y\na,1,0\nb,0,1\nc,1,1\n", "matrix"),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,0\n"3",0,0,0\n', "matrix"),
        ("A,0,1,0,0\nB,1,0,0,0\nC,0,0,0,1\nD,0,0,1,0\n", "matrix"),
        (MATRIX.removesuffix("d,0,0,0.8,1\n"), "matrix of 4 nodes"),
        (MATRIX.replace("0.8,1", "high,1"), "'high'"),
        (MATRIX.replace("a,1,", "a,high,"), "'high'"),
        (MATRIX + "Total,1.9,1.9,1.8,1.8\n", "matrix of 4 nodes"),
        (lines("{}\t\t" + HIT, PROTEINS), "fractions"),
        ("7.188,1,10\n430,1,10\n", "thousands marks"),
    ],
)
def test_a_refusal_names_the_format(read, saved, text, named):
    with pytest.raises(InputError, match=named) as error:
        read(saved(text))
    assert "Correct or remove the line" not in str(error.value) or named == "'high'"


@pytest.mark.parametrize("words", [("True", "False"), ("TRUE", "FALSE"), ("T", "F"), ("yes", "no"), ("true", "false")])
def test_true_and_false_are_weights(read, saved, words):
    rows = list(zip([1, 3, 5, 7], [2, 4, 6, 8], [*words, *words[::-1]], strict=True))
    inputs = [saved("id1,id2,is_match\n" + "".join(f"{a},{b},{word}\n" for a, b, word in rows))]
    if words[0] == "true":
        inputs += [saved("".join(f'{{"id1": {a}, "id2": {b}, "is_match": {word}}}\n' for a, b, word in rows), "e.json")]
        inputs += [pd.DataFrame(rows, columns=["id1", "id2", "is_match"])]
    for data in inputs:
        assert read(data, weight="is_match") == Graph(*TRUTHS)


WRITERS = {
    "parquet": pq.write_table,
    "orc": pyarrow.orc.write_table,
    "arrow": pyarrow.feather.write_feather,
    "csv": lambda table, path: table.to_pandas().to_csv(path, index=False),
    "json": lambda table, path: table.to_pandas().to_json(path, orient="records", lines=True),
}


def partitioned(root, kind, parts):
    for folder, columns in parts.items():
        (root / folder).mkdir(parents=True)
        WRITERS[kind](pa.table(columns), root / folder / f"part-0.{kind}")
    return root


@pytest.mark.parametrize("kind", WRITERS)
def test_a_partition_column_may_be_an_end(read, tmp_path, kind):
    parts = {"day=1/item=10": {"similar": [20, 30], "pos": [1, 2]}, "day=1/item=20": {"similar": [30], "pos": [1]}}
    folder, expected = partitioned(tmp_path / "a=b", kind, parts), Graph([(10, 20), (10, 30), (20, 30)])
    assert read(folder) == read(f"{folder}/*/*/*.{kind}", src="item", dst="similar") == expected


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_partitions_hold_text_and_weights_and_leave_two_ends_alone(read, tmp_path, kind):
    parts = {"src=a%2Fb/w=0.5": {"dst": ["c"]}, "src=007/w=0": {"dst": ["c"]}}
    assert read(partitioned(tmp_path / "a", kind, parts), weight="w") == Graph([("a/b", "c")], "007")
    parts = {f"bucket={at}": {"caller": [at], "callee": [at + 1]} for at in range(3)}
    assert read(partitioned(tmp_path / "b", kind, parts)) == Graph([(0, 1), (1, 2), (2, 3)])
    with pytest.raises(InputError, match="'src' is null"):
        read(partitioned(tmp_path / "c", kind, {"src=__HIVE_DEFAULT_PARTITION__": {"dst": [1]}}))


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_partitions_that_are_not_read_may_draw_a_warning(tmp_path, caplog, kind):
    parts = {f"is_match={at == 1}": {"id1": [at], "id2": [at + 1]} for at in (1, 3)}
    graph(flagged := partitioned(tmp_path / "a", kind, parts))
    graph(partitioned(tmp_path / "b", kind, {f"doc={at}": {"copy": [at + 10], "votes": [at + 20]} for at in (1, 2)}))
    flag, end = (message for message in caplog.messages if "took" not in message)
    assert "--weight is_match" in flag and "--src doc --dst copy" in end
    assert graph(flagged, weight="is_match") == Graph([(1, 2)], 3, 4)


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_one_folder_of_a_partitioned_table_draws_a_warning_if_it_lacks_an_end(tmp_path, caplog, kind):
    graph(partitioned(tmp_path / "a", kind, {"day=1": {"caller": [20, 30], "callee": [1, 2]}}) / "day=1")
    folder = partitioned(tmp_path / "b", kind, {"item=10": {"similar": [20, 30], "pos": [1, 2]}})
    graph(folder / "item=10")
    (warning,) = (message for message in caplog.messages if "took" not in message)
    assert "--src item --dst similar" in warning
    assert graph(folder, src="item", dst="similar") == Graph([(10, 20), (10, 30)])


STRUCTS = {
    "datasetA": [{"id": 1, "v": [0.5]}, {"id": 3, "v": []}],
    "datasetB": [{"v": [0.1], "id": 2}, {"v": [], "id": 4}],
    "distCol": [0.0, 0.4],
}


@pytest.mark.parametrize("kind", ["parquet", "orc", "arrow", "json", "table", "pandas"])
def test_fields_of_structs_go_by_dotted_names(read, tmp_path, kind):
    data = pa.table(STRUCTS) if kind == "table" else pd.DataFrame(STRUCTS) if kind == "pandas" else tmp_path / "pairs"
    if kind in WRITERS:
        WRITERS[kind](pa.table(STRUCTS), data)
        with pytest.raises(InputError, match=r"--src datasetA\.id --dst datasetB\.id"):
            read(data)
        with pytest.raises(InputError, match=r"no column 'datasetA\.key'.*'datasetA\.id'"):
            read(data, src="datasetA.key", dst="datasetB.id")
    assert read(data, src="datasetA.id", dst="datasetB.id") == Graph([(1, 2), (3, 4)])


UUIDS = [uuid.UUID(int=at * 2**100 + 7) for at in range(3)]
ODD_IDS = {
    "uint64": (pa.uint64(), [2**64 - 1, 2**63, 5], None),
    "uint32": (pa.uint32(), [2**32 - 1, 2**31, 5], None),
    "binary": (pa.binary(), [b"\xff\x00", b"\x12\x34", b""], None),
    "binary digits": (pa.binary(2), [b"\x11\x11", b"\x12\x34", b"\x99\x99"], None),
    "uuid": (getattr(pa, "uuid", lambda: None)(), [each.bytes for each in UUIDS], list(map(str, UUIDS))),
}


@pytest.mark.parametrize("name", ODD_IDS)
def test_ids_of_other_types_come_back(read, tmp_path, name):
    kind, ids, expected = ODD_IDS[name]
    if kind is None:
        pytest.skip("this pyarrow has no UUIDs")
    a, b, c = expected or ids
    pq.write_table(pa.table({"src": pa.array(ids, kind), "dst": pa.array(ids[1:] + ids[:1], kind)}), tmp_path / "e")
    assert read(tmp_path / "e") == Graph([(a, b), (b, c), (a, c)])
    result = mpc.cluster(tmp_path / "e", engine="simulator", output=tmp_path / "out.csv")
    assert set(result.clusters["id"]) == {a, b, c}
    assert b"" in ids or mpc.score(tmp_path / "e", tmp_path / "out.csv", engine="local").cost == 0


INDEX = pd.MultiIndex.from_tuples(NUMBERS)
FEATURES = {"name": [1, 1, 1, 0], "city": [1, 0, 1, 1]}
SCORED = np.array([(pair, 0.9) for pair in NUMBERS], [("pairs", int, 2), ("score", "f4")])
NEIGHBORS = np.array([[0, 1, 2, 3], [1, 0, 2, 3], [2, 3, 0, 1], [3, 2, 1, 0], [4, 5, -1, -1], [5, 4, -1, -1]])
NEAR = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (4, 5)]
LABELLED = pd.DataFrame(SIMILARITIES, list("abcd"), list("abcd"))
IN_MEMORY = {
    "features": (pd.DataFrame(FEATURES, INDEX), NUMBERS),
    "features under named levels": (pd.DataFrame(FEATURES, INDEX.set_names(["rec", "other"])), NUMBERS),
    "features under one name twice": (pd.DataFrame(FEATURES, INDEX.set_names(["rec", "rec"])), NUMBERS),
    "features without names": (pd.DataFrame(np.ones((4, 3)), INDEX), NUMBERS),
    "features, index reset": (pd.DataFrame(FEATURES, INDEX).reset_index(), NUMBERS),
    "features in Arrow": (pa.table(pd.DataFrame(FEATURES, INDEX)), NUMBERS),
    "a series": (pd.Series(0.9, INDEX), NUMBERS),
    "an index": (INDEX, NUMBERS),
    "an index as a frame": (INDEX.to_frame(), NUMBERS),
    "frames that were joined": (pd.concat({"x": pd.DataFrame(NUMBERS[:2]), "y": pd.DataFrame(NUMBERS[2:])}), NUMBERS),
    "dedupe's array": (SCORED, NUMBERS),
    "pairs with scores": ([(pair, 0.9) for pair in NUMBERS], NUMBERS),
    "scores by pair": (dict.fromkeys(NUMBERS, 0.9), NUMBERS),
    "triples": ([(a, "pp", b) for a, b in GENES], GENES),
    "UUIDs": ([UUIDS[:2]], [tuple(map(str, UUIDS[:2]))]),
    "neighbours": (NEIGHBORS, NEAR),
    "neighbours in lists": (NEIGHBORS.tolist(), NEAR),
    "edges with counts and days": (np.array([(*pair, 1, 20240101 + sum(pair)) for pair in NEAR]), NEAR),
    "edges with counts": (np.array([(*pair, 1 + sum(pair) % 3) for pair in NEAR]), NEAR),
    "a matrix": (SIMILARITIES, [(0, 1), (2, 3)]),
    "a matrix without row labels": (LABELLED.reset_index(drop=True), TWO_PAIRS),
    "a labelled matrix": (LABELLED, TWO_PAIRS),
    "a matrix whose labels are a column": (LABELLED.reset_index(), TWO_PAIRS),
    "Spark's names for no names": (pd.DataFrame([(*pair, 7) for pair in NUMBERS]).add_prefix("_c"), NUMBERS),
}  # fmt: skip


@pytest.mark.parametrize("form", IN_MEMORY)
def test_data_in_memory_is_read_as_its_maker_meant_it(read, caplog, form):
    data, expected = IN_MEMORY[form]
    assert read(data) == Graph(expected)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("data", "weight"), [(SCORED, "score"), (pd.Series(0.9, INDEX), "weight"), (SIMILARITIES, "weight")]
)
def test_their_scores_are_weights(data, weight):
    assert mpc.read_edges(data, weight=weight)["weight"][0] == pytest.approx(0.9)


@pytest.mark.parametrize("columns", [slice(0, 3), slice(1, 4), slice(1, None)])
def test_other_arrays_of_neighbours_are_refused_with_a_fix_that_works(columns):
    points = np.random.default_rng(0).random((40, 2))
    neighbors = np.linalg.norm(points[:, None] - points, axis=2).argsort()[:, :7][:, columns]
    with pytest.raises(InputError, match="neighbours for each of 40 points") as error:
        graph(neighbors)
    pairs = eval(re.search(r"Pass (\[.*\])\.", str(error.value))[1], {"neighbors": neighbors})
    assert graph(pairs) == Graph([(i, int(j)) for i in range(40) for j in neighbors[i]])


def test_a_small_adjacency_matrix_is_no_edge_list():
    with pytest.raises(InputError, match="adjacency matrix"):
        graph(np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]))


def test_a_spark_frame_gives_fields_and_bytes_and_is_warned_of_by_name(spark, caplog):
    ends = (f"named_struct('k', named_struct('id', unhex('0{at}'))) as `{side}`" for at, side in enumerate("ab"))
    frame = spark.range(1).selectExpr(*ends, "0.1d as match_probability")
    assert graph(frame, spark, src="a.k.id", dst="b.k.id") == Graph([(b"\0", b"\1")])
    assert "--probability match_probability" in caplog.text
