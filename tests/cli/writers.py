"""A command line for each command that writes, with all of its outputs. Those are named a, b and c."""

import re
from dataclasses import replace

from mpc.experiments import compare
from mpc.experiments.verify import sweep

SWEEP = "edges.csv --k 2 --seeds 2 --report a.json --report b.html"
COMMANDS = {
    "cluster": "cluster edges.csv --engine local --previous given.csv --output a.csv --changes b.csv --report b.json "
    "--report c.html",
    "score": "score edges.csv given.csv --engine local --output a.parquet --overruled b.csv --report c.json",
    "review": "review scored.csv given.csv --engine local --probability p --output a.html",
    "tune": "tune scored.csv --engine local --probability p --truth given.csv --report a.json",
    "stream": "stream edges.csv --output a.csv --report b.json",
    "replay": "replay updates.txt --output a.csv --changes b.parquet --save c.state",
    "generate": "generate planted --engine local --nodes 40 --output a.csv --truth b.parquet",
    "compare": f"compare {SWEEP} --engine local",
    "verify": f"verify {SWEEP} --engine local",
}


def write_inputs(folder):
    (folder / "edges.csv").write_text("src,dst\n1,2\n2,3\n")
    (folder / "scored.csv").write_text("src,dst,p\n1,2,0.9\n2,3,0.4\n")
    (folder / "given.csv").write_text("id,cluster\n1,1\n2,1\n3,3\n")
    (folder / "updates.txt").write_text("+ 1 2\n+ 2 3\n")


def outputs_of(line):
    return re.findall(r"\b[abc]\.\w+", line)


def remember_experiments(monkeypatch):
    """Let compare and verify measure only once and in this process, and then report the same findings again."""

    def once(experiment):
        found = []

        def run(graph, plan, place):
            found[:] = found or [experiment(graph, plan, replace(place, engine="local", spark=None))]
            return found[0]

        return run

    monkeypatch.setattr(compare, "compare", once(compare.compare))
    monkeypatch.setattr(sweep, "verify", once(sweep.verify))
