"""Delimited text, as people save it."""

import bz2
import csv
import gzip
import io
import lzma
import os
import re
import subprocess
import sys
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.core.errors import InputError
from mpc.io.columns import InputTable
from mpc.io.read import read_table
from mpc.io.streams import BLOCK_BYTES, MAX_LINE_BYTES
from mpc.io.text.fields import split
from tests.io.edge_lists import read_edge_list

CLEAN = "src,dst\n1,2\n2,3\n10,4\n"
EDGES = [("1", "2"), ("10", "4"), ("2", "3")]
FORMS = {
    "commas": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", "|"),
    "runs of spaces": "src  dst\n 1   2\n 2   3 \n10   4\n",
    "tabs and spaces": "1\t2\n2 3\n10 \t 4\n",
    "aligned by tabs": "1\t\t2\n2\t\t3\n10\t4\n",
    "spaces, then a tab": "1 2\t0.5\n2 3\t1\n10 4\t2\n",
    "no header": "1,2\n2,3\n10,4\n",
    "unusual header": "lhs,rhs\n1,2\n2,3\n10,4\n",
    "title": "Calls, by day\n\n" + CLEAN,
    "padded title": "Calls,,\n,,\nsrc,dst,w\n1,2,1\n2,3,1\n10,4,1\n",
    "title without header": "Links from page to page\n1 2\n2 3\n10 4\n",
    "title over unusual header": "My graph\nlhs rhs\n1 2\n2 3\n10 4\n",
    "many titles": "Our calls\nOwner: Ann\nPlace: here\nDate: today\nState: final\n" + CLEAN,
    "many titles over spaces": "Our calls\nOwner: Ann\nPlace: here\nDate: today\n" + CLEAN.replace(",", " "),
    "underlined header": "| src | dst |\n|---|---|\n| 1 | 2 |\n| 2 | 3 |\n| 10 | 4 |\n",
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": '# one, "two\n% three\nsrc,dst\n1,2\n#7,8\n2,3\n  % four\n10,4\n',
    "comments after rows": "1 2 # first\n2 3\n10 4 # last one\n",
    "comments after commas": "1,2 # first\n2,3\n10,4\n",
    "commented header": "# weight src dst\n5 1 2\n5 2 3\n5 10 4\n",
    "blank rows": "\n\nsrc,dst\n\n1,2\n , \n2,3\n10,4\n,\n\n",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "quotes": '"src","dst"\n"1","2"\n"2", "3"\n"10" ,"4"\n',
    "stray spaces": " src , dst \n1, 2\n 2 ,3\xa0\n10,\t4\n",
    "trailing delimiters": "src,dst,\n1,2,\n2,3,\n10,4,\n",
    "extra columns": 'when,Target,note,Source\n1 May,2,"a, ""b""\nc",1\n,3,,2\n2 May,4,x;y,10\n',
    "unnamed extra columns": "1,2,1 May 10:00,\n2,3,2 May 10:00,x\n10,4,3 May 10:00,\n",
    "pandas index": ",0,1\n0,1,2\n1,2,3\n2,10,4\n",
    "networkx attributes": "1 2 {}\n2 3 {'w': 1, 'c': 'x y'}\n10 4 {'w': 2}\n",
    "arrows": "1 -> 2\n2 -> 3\n10 -> 4\n",
    "floats": "src,dst\n1.0,2\n2.0,3\n10.0,4\n",
    "exponents": "1.000000000000000000e+00 2.0e+00\n2e+00 3e+00\n1e+01 4e+00\n",
    "joined files": CLEAN[:16] + "\ufeffsrc,dst\n10,4\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "JSON Lines": '// n\n{"src": 1, "dst": 2}\n\n{"dst": "3", "src": 2.0, "x": [{"src": 9}]}\r\n{"src": 10, "dst": 4}',
}


@pytest.mark.parametrize("name", ["edges.csv", "edges"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_edges(edges, form, name):
    assert edges(FORMS[form], name) == EDGES


@pytest.mark.parametrize(
    "header", ["SRC,Dst", "Source,Target", "from,to", "id_1,ID_2", "FromNodeId,ToNodeId", "unique_id_l,unique_id_r"]
)
def test_the_usual_names_are_found_anywhere_and_reported(saved, rows, header):
    src, dst = header.split(",")
    source = read_edge_list(saved(f"name_l,name_r,{dst},{src}\nx,y,b,a\n"), None).edges
    assert (rows(source), source.names) == ([("a", "b")], (src, dst))


@pytest.mark.parametrize("delimiter", ",;|\t")
def test_ids_stay_what_they_are(edges, delimiter):
    pairs = [("007", "7"), ("NA", "null"), ("C#", "a #b"), ("Zoë Roe", "7.0"), (str(2**64 + 1), '5" disk')]
    assert edges("\n".join(map(delimiter.join, [("src", "dst"), *pairs]))) == sorted(pairs)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("New York,Los Angeles\nLos Angeles,San Jose\n", [("Los Angeles", "San Jose"), ("New York", "Los Angeles")]),
        ("Doe, J;Roe, R\nRoe, R;Poe, E\n", [("Doe, J", "Roe, R"), ("Roe, R", "Poe, E")]),
        ("a,b\tc,d\nc,d\te,f\n", [("a,b", "c,d"), ("c,d", "e,f")]),
        ("a,b,x|y\nb,c,y|z\n", [("a", "b"), ("b", "c")]),
        ("#go,#c\n#c,#sql\n# a note\n", [("#c", "#sql"), ("#go", "#c")]),
        ("node1,node2\nnode3,node4\n", [("node1", "node2"), ("node3", "node4")]),
        ("user_ann,user_bob\nuser_cy,user_di\n", [("user_ann", "user_bob"), ("user_cy", "user_di")]),
        ("go,to\nfrom,to\nto,go\n", [("from", "to"), ("go", "to"), ("to", "go")]),
        ("u,v\nann,bob\n", [("ann", "bob")]),
        ("lhs,rhs\nQ1,Q2\nQ3,Q4\n", [("Q1", "Q2"), ("Q3", "Q4")]),
        ("NA,null\n1,2\n", [("1", "2"), ("NA", "null")]),
        ("p q 1 2\nq r 3 4\n", [("p", "q"), ("q", "r")]),
        ("person,friend\nann,bob\n", [("ann", "bob")]),
        ("1.0,1.10\n1.1,1\n", [("1.0", "1.10"), ("1.1", "1")]),
        ('{"from": "2020-01-01", "to": 18446744073709551617}\n', [("2020-01-01", "18446744073709551617")]),
        ("src,dst\n", []),
        ("# nothing\n", []),
        ("", []),
    ],
)
def test_rows_that_look_like_something_else(edges, text, expected):
    assert edges(text) == expected


def test_windows_1252_is_read_with_a_warning(edges, caplog):
    assert edges("src;dst\nJosé;€uro\n".encode("cp1252")) == [("José", "€uro")]
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "src;dst;w\n1;2;0,5\n2;3;1234,25\n",
        "1;2;0,5\n2;3;1.234,25\n",
        "1 2 0,5\n2 3 1234,25\n",
        '1,2,"0,5"\n2,3,"1234,25"\n',
        '1,2,.5\n2,3,"1,234.25"\n',
        '{"src": 1, "dst": 2, "w": 5e-1}\n{"src": 2, "dst": 3, "w": 1234.25}\n',
    ],
)
def test_weights_may_have_decimal_commas(edges, text):
    assert edges(text, weight="3") == [("1", "2", 0.5), ("2", "3", 1234.25)]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("src,dst\n1,2\n\n3\n4,5\n", {}, "line 4: in '3', expected 2 field"),
        ("1 2\r\n3 4\r\n5 6 7\r\n8 9\r\n", {}, "line 3: in '5 6 7'.*--src 1 --dst 2"),
        ("src,dst\na,b\nDoe, J,c\n", {}, "in 'Doe, J,c'.*quotes"),
        ("3\n1 2\n2 3\n4 5\n", {}, "line 1: in '3'"),
        ("src,dst\n1,2\n#N/A,3\n", {}, "line 3.*spreadsheet's error"),
        ("#REF!,3\n1,2\n3,4\n", {}, "line 1.*spreadsheet's error"),
        ("src,dst\n1,\n", {}, r"line 2.*'dst' is empty \(null\)"),
        ("1\t2\t1\n3\t\t1\n4\t5\t1\n", {}, "line 2.*empty"),
        ('src,dst\n"a,b\nc,d\n', {}, "line 2.*closing quote"),
        ('src,dst\n"a"b,c\nd,e\n', {}, "line 2.*closing quote"),
        ("src,dst\na,b\n#c,d\n", {}, "line 3.*comment or a row.*--src and --dst"),
        ("src,dst,w\n1,2,1\n2,3,high\n", {"weight": "w"}, "line 3.*'high', which is not a finite number"),
        ("src,dst,w\n1,2,nan\n", {"weight": "w"}, "line 2.*not a finite number"),
        ('src,dst,w\n1,2,"1,234"\n', {"weight": "w"}, "thousands or a fraction"),
        ("src,dst\n1,2\n1.23457E+15,3\n", {}, "line 3.*not an exact integer"),
        (CLEAN, {"src": "a"}, "no column 'a' for --src. Its columns are 'src', 'dst'"),
        (CLEAN, {"weight": "3"}, "no column '3' for --weight"),
        (CLEAN, {"src": "dst", "dst": "2"}, "cannot be both"),
        ("src,dst,src\n1,2,3\n", {}, "several columns named 'src'"),
        ("src,weight\n1,2\n", {}, "Cannot tell.*--src and --dst"),
        ("caller,callee,start,end\n1,2,3,4\n", {}, "Cannot tell.*--src and --dst"),
        ("src,dst,from,to\n1,2,3,4\n", {}, "Cannot tell.*--src and --dst"),
        ("0.5,1,2\n0.25,2,3\n", {}, "fractions.*--src and --dst"),
        ("a|1,b|2\nc|1,d|2\n", {}, "pipes or by commas"),
        ("#a,b\nb,c\nc,d\n", {}, "line 1.*comment or a row"),
        ("1\t2\t1\n3\t\t1\n", {"src": 1, "dst": 2}, "line 2.*empty"),
        ("1: 2 3\n2: 1 3\n", {}, "adjacency lists"),
        ("(1, 2)\n(2, 3)\n", {}, "brackets"),
        ("0,1,1\n1,0,0\n1,0,0\n", {}, "adjacency matrix"),
        ('{"src": 1, "dst": 2}\n{"src": 3}\n', {}, "line 2.*'dst' is missing"),
        ('{"src": 1, "dst": 2}\n{"src": 3, \n', {}, "line 2.*no JSON object"),
        ('[{"src": 1, "dst": 2}]', {}, "JSON Lines"),
        ('<?xml version="1.0"?>\n<graphml>\n', {}, "XML"),
        (b"PK\x03\x04\x14", {}, "workbook"),
        (b"1,2\n3,4\n\0\0\0\0\0", {}, "zero bytes"),
        (gzip.compress(CLEAN.encode())[:-6], {}, "Cannot read .*complete"),
    ],
)
def test_what_is_malformed_or_unclear_is_refused(edges, text, columns, message):
    with pytest.raises(InputError, match=message) as error:
        edges(text, **columns)
    assert "edges.csv" in str(error.value)


@pytest.mark.parametrize(
    ("text", "src", "dst", "expected"),
    [
        ("1 2\n5 6 7\n", "1", "2", [("1", "2"), ("5", "6")]),
        ("0.5,1,2\n", 2, 3, [("1", "2")]),
        ("src,dst\na,b\n#c,d\n", "src", "dst", [("#c", "d"), ("a", "b")]),
        ("cat,dog\nann,bob\n", "CAT", "dog", [("ann", "bob")]),
        ("src,dst,from,to\n1,2,3,4\n", "from", None, [("3", "4")]),
    ],
)
def test_the_column_flags_settle_it(edges, caplog, text, src, dst, expected):
    assert edges(text, src=src, dst=dst) == expected
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1,2,5\n2,3,-1\n", "negative ratings.*--weight 3"),
        ('{"src": 1, "dst": 2, "sign": -1}\n', "negative ratings.*--weight sign"),
        ("cat,dog\nann,bob\n", "took 'cat', 'dog' as the first row.*--src 'cat' --dst 'dog'"),
        ("1,2\n2,3\n3,4\nTotal,9\n", "except for 1, such as 'Total'"),
        ("".join(f"{row},{row + 7},9\n" for row in range(8)), "row number.*--src 2 --dst 3"),
        ("YAA11,pp,YBB2\nYCC3,pd,YDD4\n", "relations.*--src 1 --dst 3"),
        (
            "".join(f"{(at + 1) % 9} {(at + 3) % 9} {(at + 4) % 9} {(at + 6) % 9}\n" for at in [*range(9), 0]),
            "adjacency",
        ),
        ("#a b\nb c\n", "took '#a b' as a comment"),
        ("ann lee bob\nann ray cy\n", "first two words"),
        ("5 4\n1 2\n2 3\n3 4\n4 5\n", "numbers of nodes and edges"),
        ("", "holds no rows"),
    ],
)
def test_a_doubtful_reading_warns(edges, caplog, text, warning):
    edges(text)
    assert len(caplog.messages) == 1
    assert re.search(warning, caplog.text)


def test_a_signed_file_read_with_its_weights_does_not_warn(edges, caplog):
    assert edges("1,2,5\n2,3,-1\n", weight="weight") == [("1", "2", 5), ("2", "3", -1)]
    assert not caplog.text


def test_a_line_past_the_limit_is_refused(edges):
    with pytest.raises(InputError, match="longer than the limit"):
        edges(b"1,2\n3," + b"x" * 2 * MAX_LINE_BYTES)


def test_quotes_and_line_numbers_carry_over_blocks(saved):
    row = '1,2,"' + "note\r\n" * 100 + '"\r\n'
    count = BLOCK_BYTES // len(row) + 10
    assert len(read_edge_list(saved("src,dst,note\r\n" + row * count), None).edges.rows) == count
    with pytest.raises(InputError, match=f"line {101 * count + 2}: in '7'"):
        read_edge_list(saved("src,dst,note\r\n" + row * count + "7"), None)


@given(st.lists(st.lists(st.text(',;"\r\n aé\t'), min_size=1, max_size=4), max_size=5))
def test_fields_are_those_that_the_csv_module_wrote(table):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows(table)
    records = split(out.getvalue().encode(), ",")
    assert records.cells.to_pylist() == [cell for row in table for cell in row]
    assert records.fields.tolist() == list(map(len, table))


def test_each_file_of_a_folder_has_its_own_layout(saved, rows):
    saved("note,src,dst\nx,1,2\n", "parts/a.csv")
    saved("y,2,3\n", "parts/b.csv")
    saved("dst;src\n4;10\n", "parts/deeper/c.csv")
    for ignored in ("_SUCCESS", ".a.csv.crc", "README.md"):
        folder = saved("not an edge list", f"parts/{ignored}").parent
    saved("", "parts/empty.csv")
    assert rows(read_edge_list(folder, None).edges) == EDGES
    assert rows(read_edge_list(f"file://{folder}/{{a,b}}.cs?", None).edges) == [("1", "2"), ("2", "3")]
    saved("id,name\n1,ann\n", "parts/nodes.csv")
    with pytest.raises(InputError, match="different columns"):
        read_edge_list(folder, None)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("missing.csv", "does not exist"),
        ("links", "catalog table needs"),
        ("viewfs://a/b", "--engine spark"),
        ("", "empty"),
    ],
)
def test_a_path_that_leads_nowhere_is_refused(path, message):
    with pytest.raises(InputError, match=message):
        read_edge_list(path, None)


def test_a_pipe_is_read_once(tmp_path, rows):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[CLEAN], daemon=True).start()
    assert rows(read_edge_list(pipe, None).edges) == EDGES


@pytest.mark.parametrize(
    ("text", "roles", "expected"),
    [
        ("7\n8\n", ("id",), [("7",), ("8",)]),
        ("Ann Lee\nBob Ray\n", ("id",), [("Ann Lee",), ("Bob Ray",)]),
        ("Node ID\n7\n", ("id",), [("7",)]),
        ("name,ID\nann,7\n", ("id",), [("7",)]),
        ("id age\n7 30\n", ("id",), [("7",)]),
        ("Rank;Node\n0,5;ann\n", ("id", "rank"), [("ann", "0.5")]),
        ("7 2\n8 1\n", ("id", "rank"), [("7", "2"), ("8", "1")]),
        ("ann,group\nbob,group\n", ("id", "cluster"), [("ann", "group"), ("bob", "group")]),
        ("cluster_id,unique_id,name\nc,7,ann\n", ("id", "cluster"), [("7", "c")]),
    ],
)
def test_side_tables(saved, rows, text, roles, expected):
    assert rows(read_table(saved(text), None, roles, InputTable.VERTICES)) == expected


@pytest.mark.parametrize("text", ["id\n7\n", "id,cluster,status\n7,7,pivot\n", "7,8,9\n"])
def test_a_side_table_without_its_column_is_refused(saved, text):
    with pytest.raises(InputError, match="--ranks needs a table whose header names the columns id, rank"):
        read_table(saved(text), None, ("id", "rank"), InputTable.RANKS)


def test_files_are_read_and_written_without_pandas_or_spark(saved):
    script = """
import sys
from mpc.io.columns import wanted_edges
from mpc.io.read import read_wanted
from mpc.io.write import write_table
wanted = wanted_edges(None, None, None)
for path in sys.argv[1:]:
    for out in (path + ".csv", path + ".parquet"):
        write_table(read_wanted(path, None, wanted).edges.rows, out, False)
        read_wanted(out, None, wanted)
print({"pandas", "pyspark"} & set(sys.modules))
"""
    files = [saved(FORMS[form], form) for form in ("extra columns", "exponents", "JSON Lines")]
    assert subprocess.check_output([sys.executable, "-c", script, *files], text=True) == "set()\n"
