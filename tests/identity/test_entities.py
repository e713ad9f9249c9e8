"""--entities, --previous and --changes against their definitions."""

import random
from collections import Counter

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mpc
from mpc.identity import entities, matching
from tests.identity import oracle
from tests.marks import slow_after

PLACES = {"local": {"engine": "local"}, "simulator": {"engine": "simulator"}}
SMALL = {"engine": "simulator", "machine_words": 2048}


@pytest.fixture(params=[*PLACES, pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow])])
def on(request):
    return PLACES.get(request.param) or {"engine": "spark", "spark": request.getfixturevalue("spark")}


def cliques(cluster):
    """Pairs that Pivot clusters as given, with a self-loop for each record."""
    return [(u, v) for members in oracle.groups(cluster) for u in members for v in members]


def by_record(rows, *names):
    rows = rows.to_pylist() if hasattr(rows, "to_pylist") else rows.to_dict("records")
    found = {
        (row["source"], row["id"]) if "source" in row else row["id"]: [row[name] for name in names] for row in rows
    }
    assert len(found) == len(rows)
    return {record: tuple(values) if len(names) > 1 else values[0] for record, values in found.items()}


def night(tmp_path, pairs, previous, given=None, **options):
    """Run one night, hold it against the oracle, and return each record's entity."""
    given = previous if given is None else given
    result = mpc.cluster(pairs, previous=given, changes=tmp_path / "changes", overwrite=True, **options)
    cluster, entity = (by_record(result.clusters, name) for name in ("cluster", "entity"))
    oracle.check(cluster, entity, previous)
    expected = oracle.changes(entity, previous)
    assert by_record(pq.read_table(tmp_path / "changes"), "previous", "entity", "change") == expected
    assert +Counter(result.report.changes) == Counter(kind for _, _, kind in expected.values())
    return entity


def random_labels(seed, records, labels):
    draw = random.Random(seed)
    return [{u: 1000 + draw.randrange(labels) for u in range(records) if draw.random() < 0.9} for _ in range(2)]


def test_each_kind_of_change(on, tmp_path):
    previous = {"a1": "A", "a2": "A", "a3": "A", "a4": "A", "b1": "B", "b2": "B", "c1": "C", "d1": "D"}
    tonight = {"a1": 1, "a2": 1, "c1": 1, "a3": 2, "a4": 3, "b1": 3, "b2": 3, "new": 3}
    entity = night(tmp_path, cliques(tonight), previous, **on)
    kinds = {record: row[2] for record, row in oracle.changes(entity, previous).items()}
    assert kinds == {"c1": "merged", "a3": "split", "a4": "moved", "new": "added", "d1": "removed"}


@pytest.mark.parametrize("seed", range(25))
def test_small_nights_keep_at_least_half_of_the_most_and_agree_across_engines(tmp_path, seed):
    tonight, previous = random_labels(seed, 14, 5)
    found = [night(tmp_path, cliques(tonight), previous, **place) for place in PLACES.values()]
    assert 2 * oracle.kept(found[0], previous) >= oracle.most_kept_by_brute_force(tonight, previous)
    inherited = [{u: label for u, label in each.items() if label in previous.values()} for each in found]
    assert inherited[0] == inherited[1]


def test_a_tie_goes_to_the_overlap_that_leaves_another_free(tmp_path):
    previous = {1: 10, 2: 10, 3: 30}
    for seed in range(4):
        assert night(tmp_path, cliques({1: 0, 3: 0, 2: 1}), previous, seed=seed) == {1: 30, 3: 30, 2: 10}


@pytest.mark.parametrize(
    ("labels", "text", "ranked"), slow_after(2, [(400, False, False), (1, False, False), (400, True, True)])
)
def test_machines_too_small_for_the_overlaps_inherit_as_one_does(tmp_path, labels, text, ranked):
    spell = "record {}".format if text else int
    tonight, previous = random_labels(1, 1200, 400)[0], random_labels(2, 1200, labels)[1]
    tonight, previous = ({spell(u): spell(label) for u, label in each.items()} for each in (tonight, previous))
    options = {"k": 8, "ranks": {u: at for at, u in enumerate(tonight)} if ranked else None}
    found = [night(tmp_path, cliques(tonight), previous, **options, **place) for place in (PLACES["local"], SMALL)]
    inherited = [{u: label for u, label in each.items() if label in set(previous.values())} for each in found]
    assert inherited[0] == inherited[1]


@pytest.mark.parametrize("more", [0, 1])
def test_one_machine_matches_only_as_many_records_as_it_holds_when_each_is_an_overlap(more):
    previous = {u: 1000 + u for u in range(SMALL["machine_words"] // matching.WORDS_PER_RECORD + more)}
    result = mpc.cluster([(u, u) for u in previous], previous=previous, k=4, **SMALL)
    assert by_record(result.clusters, "entity") == previous
    assert any("count the overlaps" in done.name for done in result.report.rounds) == bool(more)


def test_a_first_run_counts_from_one_alike_on_every_engine():
    pairs = cliques(random_labels(3, 900, 400)[0])
    found = [mpc.cluster(pairs, k=8, entities=True, **place).clusters for place in (*PLACES.values(), SMALL)]
    assert list(found[0]) == ["id", "cluster", "status", "entity"]
    assert set(found[0]["entity"]) == set(range(1, found[0]["cluster"].nunique() + 1))
    assert by_record(found[0], "entity") == by_record(found[1], "entity") == by_record(found[2], "entity")


@pytest.mark.parametrize("engine", PLACES)
def test_no_entity_comes_back_although_the_same_tables_do(tmp_path, engine):
    table, given = {1: 7}, []
    for _ in range(3):
        table = night(tmp_path, [(1, 1), (2, 2)], table, engine=engine)
        given.append(table[2])
        table = night(tmp_path, [(1, 1)], table, engine=engine)
    assert table == {1: 7} and len(set(given)) == 3


@pytest.mark.parametrize("engine", PLACES)
@pytest.mark.parametrize("spell", [int, str])
def test_fresh_numbers_pass_those_that_are_ahead_of_the_clock(tmp_path, monkeypatch, engine, spell):
    monkeypatch.setattr(entities, "clock", lambda: 500)
    entity = night(tmp_path, [(1, 1), (3, 3)], {1: spell(500), 2: spell(501)}, engine=engine)
    assert int(entity[3]) > 501


def test_an_id_under_two_sources_is_two_records(on, tmp_path):
    pairs = pd.DataFrame({"src": [1, 2], "dst": [1, 1], "left": ["crm", "crm"], "right": ["web", "shop"]})
    given = pd.DataFrame({"id": [1, 1, 1, 2], "source": ["crm", "web", "shop", "web"], "entity": [5, 5, 6, 7]})
    entity = night(tmp_path, pairs, by_record(given, "entity"), given, sources="left,right", **on)
    assert entity == {("crm", 1): 5, ("web", 1): 5, ("crm", 2): 6, ("shop", 1): 6}


@pytest.mark.parametrize("engine", PLACES)
def test_a_removed_record_may_have_another_kind_of_id_and_no_source(tmp_path, engine):
    pairs = pd.DataFrame({"src": [1], "dst": [2], "left": ["crm"], "right": ["web"]})
    options = {"sources": "left,right", "one_per_source": True, "changes": tmp_path / "changes.csv", "engine": engine}
    mpc.cluster(pairs, previous={"1": 5, "old": 6}, **options)
    lines = (tmp_path / "changes.csv").read_text().splitlines()
    assert sorted(lines) == ["2,web,,5,added", "id,source,previous,entity,change", "old,,6,,removed"]


@pytest.mark.parametrize("name", ["entities.csv", "entities.parquet"])
def test_the_output_serves_as_the_next_previous_and_initial_and_a_failure_keeps_it(on, tmp_path, name):
    output, changes = tmp_path / name, tmp_path / f"changes-of-{name}"
    read = pd.read_csv if name.endswith("csv") else pd.read_parquet
    mpc.cluster([(1, 2), (3, 4)], previous={1: "=A", 3: "007"}, output=output, **on)
    again = {"previous": output, "initial": output, "output": output, "changes": changes, "overwrite": True, **on}
    result = mpc.cluster([(2, 5), (3, 4)], **again)
    assert by_record(result.clusters, "entity") == {2: "=A", 5: "=A", 3: "007", 4: "007"}
    before = read(output), read(changes)
    with pytest.raises(ValueError, match="null"):
        mpc.cluster(pd.DataFrame({"src": [1], "dst": [None]}), **again)
    assert read(output).equals(before[0]) and read(changes).equals(before[1]) and len(before[1]) == 2


@pytest.mark.parametrize("engine", PLACES)
def test_a_night_without_records_removes_them_all(engine):
    days = pa.array([1, 2], pa.date32())
    previous, pairs = pa.table({"id": days, "entity": [5, 5]}), pa.table({"src": days[:0], "dst": days[:0]})
    assert mpc.cluster(pairs, previous=previous, engine=engine).report.changes["removed"] == 2


def test_changes_have_a_format_version(tmp_path):
    mpc.cluster([(1, 2)], previous={1: 1}, changes=tmp_path / "changes.parquet")
    assert pq.read_schema(tmp_path / "changes.parquet").metadata[b"pruned_pivot.format_version"] == b"1"


@pytest.mark.parametrize("place", [*PLACES.values(), SMALL])
@pytest.mark.parametrize("second", [8, 9])
def test_a_record_twice_is_refused(place, second):
    with pytest.raises(ValueError, match="has the record 1 twice"):
        mpc.cluster([(1, 2)], k=8, previous=pd.DataFrame({"id": [1, 2, 1], "entity": [8, 8, second]}), **place)


def test_other_bad_input(tmp_path, caplog):
    with pytest.raises(ValueError, match="--changes lists what differs from --previous"):
        mpc.cluster([(1, 2)], changes=tmp_path / "changes")
    (previous := tmp_path / "master.csv").write_text("id,entity_id,cluster\n1,5,0\n2,,0\n")
    with pytest.raises(ValueError, match=r"master\.csv"):
        mpc.cluster([(1, 2)], previous=previous, unclustered="", changes=previous, overwrite=True)
    assert set(mpc.cluster([(1, 2)], previous=previous, unclustered="").clusters["entity"]) == {5}
    mpc.cluster([("a", "b")], previous=previous, unclustered="")
    assert "No record of --previous is in the input" in caplog.text
