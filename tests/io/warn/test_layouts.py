"""Tables that are no plain edge lists are read rightly, or a message says what they are."""

import re

import pandas as pd
import pytest

import mpc
from mpc.core.errors import InputError
from tests.io.graphs_read import Graph

TWO_PARTS = "north,1,south,2\nnorth,2,south,3\nnorth,3,south,1\n"
LABELS = "10,1,r1,Aven\n10,1,r2,Avon\n11,0,r3,Brill\n11,0,r4,Corve\n12,1,r5,Dunn\n12,1,r6,Dun\n"
SQUARE = "alder 0 0.02 0.71\nbirch 0.02 0 0.7\ncedar 0.71 0.7 0\n"
FRAME = pd.DataFrame({"src": [1, 2, 4], "dst": [2, 3, 5], "weight": [0.9, 0.8, 0.7]})
ENGINES = ["local", "simulator", pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow])]


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("header", ["file_1,row_1,file_2,row_2\n", "origin_l,id_l,origin_r,id_r\n", ""])
def test_the_advice_for_ids_in_two_parts_keeps_the_records_apart(saved, caplog, header):
    mpc.cluster(saved(header + TWO_PARTS), engine="local")
    sources = re.search(r"--sources (\S+)", caplog.text)[1].split(",")
    report = mpc.cluster(saved(header + TWO_PARTS), sources=sources, engine="local").report
    assert (report.nodes, report.clusters) == (6, 3)


@pytest.mark.parametrize("columns", [{}, {"src": 1, "dst": 2}])
@pytest.mark.parametrize("header", ["#query\ttarget", "#rep\tmember", "#seq1\tseq2"])
def test_a_header_behind_a_hash_is_no_row(read, saved, caplog, header, columns):
    assert read(saved(header + "\npa\tpb\npa\tpc\n"), **columns) == Graph([("pa", "pb"), ("pa", "pc")])
    assert not warnings_in(caplog)


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("8 4\n1 2\n2 3\n1 3\n4 5\n", "numbers of nodes and edges"),
        ("5 4\nant bee\nbee cat\nant cat\ndog eel\n", "numbers of nodes and edges"),
        ("9000 50000\n" + "".join(f"{at} {at + 1}\n" for at in range(6000)), "numbers of nodes and edges"),
        ("3 2\n1 2\n1 3\n", None),
        (LABELS, "'2' holds a flag"),
        ("1,10,20\n0,11,21\n1,12,22\n", "'1' holds a flag"),
        ("0,2,7\n0,3,7\n1,3,7\n1,4,7\n", None),
        ("document,bucket\n1,17\n2,17\n17,3\n", "--buckets document,bucket"),
        ("id,n1,n2,n3\n0,1,2,3\n1,0,2,3\n4,5,6,7\n", "a node's neighbours"),
        ("cluster_id,record\n1,17\n1,18\n", "memberships"),
        ("group_a,group_b\n1,17\n1,18\n", None),
        ("id_l,town_l,id_r,town_r\n1,Ely,2,York\n2,York,3,Ely\n", None),
        ("#ash,elm\noak,fir\nfir,yew\n", "as a comment"),
        ("src,dst\n65535,3\n65535,8\n", "no neighbour"),
        ("src,dst\n3,18446744073709551615\n8,18446744073709551615\n", "no neighbour"),
        ("src,dst\n3,-999\n8,-999\n", "no neighbour"),
        ("src,dst\n9999,9998\n9999,8\n", None),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_rows_that_may_be_no_edges(saved, caplog, text, warned):
    mpc.cluster(saved(text), engine="local")
    warnings = [warning for warning in caplog.messages if "as the header" not in warning]
    assert [warned in warning for warning in warnings] == [True] * bool(warned)


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("file_1,row_1,file_2,row_2\n" + TWO_PARTS, "--sources file_1,file_2"),
        ("8 4\n1 2\n2 3\n1 3\n4 5\n", "numbers of nodes and edges"),
        (LABELS, "'2' holds a flag"),
        ("document,bucket\n1,17\n2,17\n17,3\n", "memberships"),
    ],
)
def test_every_engines_reader_has_the_same_doubts(read, saved, caplog, text, warned):
    read(saved(text))
    assert warned in caplog.text


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_finds_a_placeholder(request, saved, caplog, engine):
    if engine == "spark":
        request.getfixturevalue("spark")
    mpc.cluster(saved("src,dst\n4294967295,3\n4294967295,8\n4294967295,11\n1,2\n"), engine=engine).release()
    (warning,) = warnings_in(caplog)
    assert re.search("'4294967295'.*no neighbour.* 3 rows", warning)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("z_cluster,z_isMatch,id,town\n" + LABELS, "'z_isMatch' holds a flag"),
        (
            "record_id,duplicate_of,created_by,updated_by\n11,12,ua,ub\n13,14,ub,ua\n15,16,uc,ua\n17,18,ua,uc\n",
            "^.*\n  --src record_id --dst duplicate_of joins",
        ),
        (
            "Ref_file,Query_file,ANI,Ref_name,Query_name\ng1,g2,99.1,one,two\ng1,g3,83.1,one,six\ng3,g4,98.1,six,ten\n",
            "^.*\n  --src Ref_file --dst Query_file joins",
        ),
        (
            "file1,doc1,file2,doc2\n0,1,1,2\n0,2,1,3\n1,5,2,1\n0,7,2,2\n",
            "^.*\n  --src doc1 --dst doc2 --sources file1,file2 joins",
        ),
        ("\t4\nalder\nbirch\t0.02\ncedar\t0.71\t0.70\nlarch\t0.69\t0.72\t0.03\n", "PHYLIP"),
        ("3\n" + SQUARE, "PHYLIP"),
        (SQUARE.replace(" ", "\t"), "matrix with labels on its rows"),
        ("(mclheader\nmcltype matrix\ndimensions 2x2\n)\n(mclmatrix\nbegin\n0 1:0.9 $\n1 0:0.9 $\n)\n", "MCL's matri"),
        *((FRAME.to_json(orient=way), "lines=True") for way in ("columns", "split", "index", "table", "values")),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_refusal_says_what_the_file_is(read, saved, text, said):
    with pytest.raises(InputError, match=said):
        read(saved(text))
