import hashlib
import json
import random
from itertools import combinations

import pandas as pd
import pytest

import mpc
from mpc.cli import commands
from mpc.core.errors import InputError
from mpc.online.live import contents
from mpc.online.robust.robust_clustering import REBUILDS
from tests import graphs, oracles


@pytest.mark.parametrize("seed", range(10))
def test_it_starts_from_exactly_the_given_clusters(seed):
    rng, edges = random.Random(seed), graphs.random_graph(20, 0.3, seed).edges
    nodes = sorted({u for edge in edges for u in edge})
    labels = {u: rng.choice("abcd") for u in nodes[2:]}
    table = pd.DataFrame([*labels.items(), (99, "a")], columns=["id", "cluster"])
    live = mpc.RobustClustering.from_edges(edges, initial=table if seed % 2 else labels)
    found = live.clusters()
    assert all((found[u] == found[v]) == (labels.get(u, u) == labels.get(v, v)) for u, v in combinations(nodes, 2))
    assert live.cost == oracles.cost(edges, found)
    assert mpc.RobustClustering.from_edges(edges, initial=found).clusters() == found


def test_a_huge_cluster_without_edges_is_not_listed(caplog):
    edges = [(u, u + 1) for u in range(3000)]
    assert mpc.RobustClustering.from_edges(edges, initial=dict.fromkeys(range(3001), 0)).cost == 3000
    assert "too many to store" in caplog.text


@pytest.mark.parametrize(
    ("initial", "message"),
    [({"x": "y"}, "names no node"), ([(1, 1), (1, 2)], "more than one"), ({1: 0.5}, "not an id")],
)
def test_bad_initial_clusters_are_refused(initial, message):
    with pytest.raises(InputError, match=message):
        mpc.RobustClustering.from_edges([(1, 2)], initial=initial)


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({}, 23),
        ({}, None),
        ({"failure_probability": 0.5, "epsilon": 2}, 7),
        *(({"rebuild": r}, 500) for r in REBUILDS[1:]),
    ],
)
def test_a_save_and_load_at_any_step_changes_no_later_answer(tmp_path, options, steps):
    def paced(live):
        contents(live)[1].steps_per_update = steps or contents(live)[1].steps_per_update
        return live

    rng, (whole, broken) = random.Random(1), (paced(mpc.RobustClustering(seed=-3, **options)) for _ in range(2))
    edges = set()
    for step in range(100):
        u, v = sorted(rng.sample(range(6 + step // 30), 2))
        name = "delete" if (u, v) in edges else "insert"
        edges ^= {(u, v)}
        assert getattr(whole, name)(u, f"{v}") == getattr(broken, name)(u, f"{v}")
        broken.save(tmp_path / "state")
        if step % 5:
            broken = paced(mpc.RobustClustering.load(tmp_path / "state"))
        assert (broken.clusters(), broken.cost) == (whole.clusters(), whole.cost)
    assert contents(broken)[1].snapshot()[2][:4] == contents(whole)[1].snapshot()[2][:4]
    assert contents(whole)[1].rebuilds


def resealed(data, header=lambda header: header, numbers=lambda numbers: numbers):
    magic, line, rest = data[:-32].split(b"\n", 2)
    content = b"\n".join([magic, json.dumps(header(json.loads(line))).encode(), numbers(rest)])
    return content + hashlib.sha256(content).digest()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not a saved RobustClustering"),
        (lambda data: data[:-9], "checksum"),
        (lambda data: data.replace(b"state 1", b"state 2"), "Upgrade"),
        (lambda data: data.replace(b"robust ", b""), "DynamicPivot.load"),
        (lambda data: resealed(data, lambda header: header | {"progress": {}}), "damaged"),
        (lambda data: resealed(data, lambda header: header | {"options": {"epsilon": 0}}), "damaged: .*epsilon"),
        (lambda data: resealed(data, lambda header: header | {"ids": [1]}), "names no node"),
        (lambda data: resealed(data, numbers=lambda numbers: numbers[:-8]), "lacks an end"),
        (lambda data: resealed(data, numbers=lambda numbers: bytes(len(numbers))), "no partition"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    mpc.RobustClustering.from_edges([(1, 2), (2, 3)]).save(path := tmp_path / "state")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        mpc.RobustClustering.load(path)


def test_an_empty_state_is_saved(tmp_path):
    mpc.RobustClustering().save(tmp_path / "state")
    assert mpc.RobustClustering.load(tmp_path / "state").clusters() == {}


def test_replay_goes_on_from_the_output_of_cluster_and_from_its_own_state(tmp_path, monkeypatch):
    def run(line):
        commands.main(line.split(), standalone_mode=False)

    monkeypatch.chdir(tmp_path)
    pd.DataFrame(graphs.random_graph(30, 0.2, 0).edges, columns=["src", "dst"]).to_csv("edges.csv", index=False)
    rows = [f"+ {u} {v}\n" for u, v in graphs.random_graph(30, 0.1, 1).edges]
    for name, part in {"all": rows, "first": rows[:20], "second": rows[20:]}.items():
        (tmp_path / name).write_text("".join(part))
    run("cluster edges.csv --output night.csv --engine local")
    start = "--algorithm robust --edges edges.csv --initial night.csv --epsilon 1 --failure-probability 0.5"
    run(f"replay all {start} --output whole.csv")
    run(f"replay first {start} --output half.csv --save state")
    run("replay second --load state --save state --output parts.csv")
    assert (tmp_path / "parts.csv").read_text() == (tmp_path / "whole.csv").read_text()
    with pytest.raises(InputError, match="--rebuild cannot change"):
        run("replay second --load state --rebuild flipping --output other.csv")


@pytest.mark.slow
def test_a_refined_clustering_is_kept_current(shared_data, tmp_path):
    path, rng = shared_data / "graphs" / "email-Enron.txt.gz", random.Random(0)
    edges = sorted({(min(edge), max(edge)) for edge in mpc.read_edges(path).to_numpy().tolist()})
    nodes, present = sorted({u for edge in edges for u in edge}), set(edges)
    mpc.cluster(path, output=tmp_path / "night.parquet", engine="local", refine="standard")
    lives = [mpc.RobustClustering.from_edges(path, initial=tmp_path / "night.parquet")]
    for step, deleted in enumerate(rng.sample(edges, 5000)):
        if step == 2500:
            lives[0].save(tmp_path / "state")
            lives.append(mpc.RobustClustering.load(tmp_path / "state"))
        inserted = tuple(sorted(rng.sample(nodes, 2)))
        present.discard(deleted)
        present.add(inserted)
        changed = [(live.delete(*deleted), live.insert(*inserted)) for live in lives]
        assert changed[0] == changed[-1]
    assert lives[0].clusters() == lives[1].clusters()
    fresh = mpc.cluster(sorted(present), engine="local", refine="standard").report.cost
    scored = mpc.score(sorted(present), list(lives[1].clusters().items()), engine="local").cost
    print(f"kept current: {scored:,}; fresh: {fresh:,}")
    assert lives[1].cost == scored <= 1.02 * fresh


def test_two_spellings_of_an_id_in_different_clusters_are_refused():
    with pytest.raises(ValueError, match="gives the node 1 more than one value"):
        mpc.RobustClustering.from_edges([(1, 2)], initial={1: 1, "1": 2})
