"""Sample sort in three rounds, for up to about √S machines: python examples/sample_sort.py [spark]"""

import sys

import numpy as np

import mpc

SAMPLES = 32  # from each machine


def sample_sort(machines, numbers):
    """Sort a table of one column, so that it ascends within each machine and from each machine to the next."""
    count = machines.size

    def sample(rows, machine):
        chosen = np.random.default_rng(machine).permutation(rows)[:SAMPLES]
        return chosen, np.zeros(len(chosen), int)

    def splitters(samples, machine):
        """Send the samples' quantiles to every machine, as the borders of their ranges. Only machine 0 has samples."""
        borders = np.arange(1, count if len(samples) else 1)
        chosen = np.sort(samples, axis=0)[borders * len(samples) // count]
        return np.tile(chosen, (count, 1)), np.repeat(np.arange(count), len(chosen))

    def to_ranges(rows, borders, machine):
        """Send each number to its range. One that equals a border may go to either side, so repeats spread out."""
        first, last = (np.searchsorted(borders[:, 0], rows[:, 0], side) for side in ("left", "right"))
        return rows, first + np.arange(len(rows)) % (last - first + 1)

    samples = machines.send("samples to machine 0", numbers.kept, sample)
    borders = machines.send("borders to all", samples, splitters)
    ranges = machines.send("numbers to their ranges", numbers, to_ranges, borders)
    return machines.map(lambda rows: np.sort(rows, axis=0), ranges)


if __name__ == "__main__":
    given = np.random.default_rng(0).integers(10**9, size=100_000)
    with mpc.simulate(machine_words=30_000, engine=sys.argv[1] if sys.argv[1:] else "simulator") as machines:
        found = machines.collect(sample_sort(machines, machines.table(given)))[:, 0]
    print(f"{'sorted' if np.array_equal(found, np.sort(given)) else 'not sorted'}\n{machines.report}")
