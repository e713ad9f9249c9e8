"""Count the rounds that strict accounting would add to the package's own algorithms: python -m benchmarks.strict"""

from unittest.mock import patch

import mpc
from mpc.experiments.generators import edges_of, power_law
from mpc.simulator.audit import Audit
from mpc.simulator.carried import carried_by
from mpc.simulator.machines import Machines
from mpc.simulator.sealing import FEWEST_ITEMS

NODES, WORDS = 5000, 100_000
RUNS = {
    "default": {},
    "--algorithm pivot": {"algorithm": "pivot"},
    "--algorithm r-pivot": {"algorithm": "r-pivot"},
    "--algorithm truncated-pivot": {"algorithm": "truncated-pivot"},
    "--refine fast": {"refine": "fast"},
}


class AuditedMachines(Machines):
    """The package's machines, with the account of the driver's traffic that ``mpc.simulate`` keeps."""

    def __enter__(self):
        self.audit, self.most_carried = Audit(self.meter, strict=False, notes=[]), 0
        return super().__enter__()

    def count(self, table):
        rows = super().count(table)
        self.audit.traffic.read(not table.deal)
        return rows

    def end_round(self):
        self.audit.traffic.count_rounds(self.grid)
        super().end_round()

    def _queue(self, step):
        words = carried_by(step.function, self.words).words.total()
        self.most_carried = max(self.most_carried, words)
        self.audit.traffic.go_on(self.grid, words if words >= FEWEST_ITEMS else 0)
        super()._queue(step)

    def _await(self, tally):
        awaited = super()._await(tally)
        awaited.on_first_read = self.audit.read
        return awaited


def measure(edges, options):
    """Return a run's rounds, the rounds that the driver's traffic would add, and the most words that a step carries."""
    opened = []

    def audited(*arguments):
        opened.append(AuditedMachines(*arguments))
        return opened[-1]

    with patch("mpc.pipeline.backends.Machines", audited):
        report = mpc.cluster(edges, engine="simulator", master="local[2]", machine_words=WORDS, **options).report
    [machines] = opened
    machines.audit.traffic.finish(machines.grid)
    return len(report.rounds), machines.audit.traffic.rounds, machines.most_carried


if __name__ == "__main__":
    edges = edges_of(power_law(NODES)).table()
    print("| run | rounds | added | most words that a step carries |\n|---|--:|--:|--:|")
    for name, options in RUNS.items():
        print("| {} | {:,} | {:,} | {:,} |".format(name, *measure(edges, options)), flush=True)
