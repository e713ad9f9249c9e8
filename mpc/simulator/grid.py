"""How large machines are, how many there are, and which machine a key goes to."""

import math
from dataclasses import dataclass

import numpy as np

from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.keyed import GOLDEN, mix

TASK_WORDS = 2**25  # what one Spark task holds safely: 256 MiB of tables, and a few times that while it computes
OWN_PARTITION_WORDS = 2**20  # from this S up, each machine is a partition of its own
HOSTED_WORDS = 2**22  # what the smaller machines that share a partition hold together
KEY_SHARE = 32  # trees keep one key's messages under this fraction of a machine
SMALL_PARTITION_WORDS = 2**20  # below this, a further task costs more than it saves
BUCKETS = 512  # input is sorted into the homes of this many machines, before the real number is known
WORDS_PER_INPUT_WORD = 5  # machines are planned for the input, a request for each of its keys, and the answers
UNEVEN = 1.25  # the most that a machine is dealt, over the mean


@dataclass(frozen=True)
class Grid:
    """``partitions`` Spark partitions, each of which hosts ``hosted`` consecutive machines."""

    partitions: int
    hosted: int

    @property
    def machines(self) -> int:
        """The number of machines, M."""
        return self.partitions * self.hosted


def fill(machine_words: int) -> float:
    """How full machines are planned to be on average. The rest absorbs uneven hashing, which small ones feel more."""
    return 0.8 if machine_words >= 2**22 else 0.4


def task_words(machine_words: int) -> int:
    """The words that one task may hold. Its real memory follows from this."""
    return machine_words if machine_words >= OWN_PARTITION_WORDS else HOSTED_WORDS


def plan_grid(words: float, machine_words: int, cores: int) -> Grid:
    """Enough machines for that many words, on enough partitions for the tasks' memory and for the cores."""
    # A machine smaller than a few records cannot work, and the meter will say so; do not plan millions of them.
    machines = math.ceil(words / (fill(machine_words) * max(machine_words, 256)))
    partitions = math.ceil(words / (fill(machine_words) * task_words(machine_words)))
    busy = min(cores, max(2, math.ceil(words / SMALL_PARTITION_WORDS)))
    partitions = busy * max(1, math.ceil(partitions / busy))
    return Grid(partitions, max(1, math.ceil(machines / partitions)))


def tree_groups(machines: int, machine_words: int, key_words: int) -> list[int]:
    """For each level of a tree whose fan-in fits S, the number of groups that the machines are cut into.

    On each level a key moves into the group that holds its home. The last level's groups are single machines.
    """
    fan_in = max(2, machine_words // (KEY_SHARE * max(1, key_words)))
    levels = 1
    while fan_in**levels < machines:
        levels += 1
    return [round(machines ** (level / levels)) for level in range(1, levels)] + [machines]


def fits_at_home(bucket_words: Ints, grid: Grid, machine_words: int) -> bool:
    """Whether dealing each bucket to all partitions with homes in it is nearly as good as an even deal."""
    if grid.hosted > 1:
        return False
    before, border = np.append(0, np.cumsum(bucket_words)), np.arange(grid.partitions + 1) * BUCKETS
    most = (before[-(-border[1:] // grid.partitions)] - before[border[:-1] // grid.partitions]).max()
    return bool(most <= max(UNEVEN * before[-1] / grid.partitions, machine_words // KEY_SHARE))


def homes(rows: Rows, machines: int) -> Ints:
    """The home of each row's first column."""
    return route(rows, 0, machines, machines, 1)[1]


def route(rows: Rows, machine: int, machines: int, groups: int, key_columns: int) -> tuple[Rows, Ints]:
    """Address rows, by their leading columns, to a machine in the group of their home."""
    return rows, _route(np.ascontiguousarray(rows), key_columns, machine, machines, groups)


def digests(rows: Rows) -> Ints:
    """A uniform hash of each whole row."""
    return _digests(np.ascontiguousarray(rows))


@kernel
def _digests(rows: Rows) -> Ints:
    words = np.full(len(rows), GOLDEN, np.uint64)
    for i in range(len(rows)):
        for column in range(rows.shape[1]):
            words[i] = mix(words[i] + np.uint64(rows[i, column]))
    return words.view(np.int64)


@kernel
def _route(rows: Rows, key_columns: int, machine: int, machines: int, groups: int) -> Ints:
    to = np.empty(len(rows), np.int32)
    for i in range(len(rows)):
        word = np.uint64(GOLDEN)
        for column in range(key_columns):
            word = mix(word + np.uint64(rows[i, column]))
        home = np.int64(((word >> np.uint64(32)) * np.uint64(machines)) >> np.uint64(32))
        if groups < machines:
            group = home * groups // machines
            first, end = -(-group * machines // groups), -(-(group + 1) * machines // groups)
            # A key's senders are consecutive machines, so they spread evenly over the group.
            home = first + (machine + np.int64(word & np.uint64(0xFFFFFFF))) % (end - first)
        to[i] = home
    return to
