"""The size of the machines, their number, and the *home* of a key, which is the machine that its hash selects."""

import math
from dataclasses import dataclass

import numpy as np

from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.hashing import GOLDEN, mix

TASK_WORDS = 2**25  # what one Spark task holds safely: 256 MiB of tables, and a few times that while it computes
OWN_PARTITION_WORDS = 2**20  # from this S up, each machine is a partition of its own
HOSTED_WORDS = 2**22  # what the smaller machines that share a partition hold together
KEY_SHARE = 32  # trees keep one key's messages under this fraction of a machine
SMALL_PARTITION_WORDS = 2**20  # below this, a further task costs more than it saves
BUCKETS = 512  # input is sorted into the homes of this many machines, before the real number is known
WORDS_PER_INPUT_WORD = 5  # machines are planned for the input, a request for each of its keys, and the answers
UNEVEN = 1.25  # the most that a machine is dealt, over the mean
RISK = 0.001  # ``hashed_fill``'s bound on the chance that some machine overflows, were all items of the largest size
LOWEST_FILL = 1 / 64  # items that need emptier machines than this are too large for S


@dataclass(frozen=True)
class Grid:
    """A set of machines, laid out as ``partitions`` Spark partitions that each host ``hosted`` consecutive machines."""

    partitions: int
    hosted: int

    @property
    def machines(self) -> int:
        """The number of machines, M."""
        return self.partitions * self.hosted


def fill(machine_words: int) -> float:
    """Return the share of S that a machine is planned to hold on average.

    The rest absorbs uneven hashing, which affects small machines more.
    """
    return 0.8 if machine_words >= 2**22 else 0.4


def hashed_fill(machine_words: int, item_words: float, machines: int) -> float:
    """Return the share of S that machines can hold on average, if items of at most ``item_words`` are hashed to them.

    By Chernoff's bound, a machine that is filled to the share f on average overflows with a chance of at most
    exp(−(f − 1 − ln f)·S ÷ item_words).
    """
    share, needed = 0.99, math.log(machines / RISK) * item_words / machine_words
    while share > LOWEST_FILL and share - 1 - math.log(share) < needed:
        share *= 0.99
    return share


def task_words(machine_words: int) -> int:
    """Return the number of words that one task may hold, on all of its machines. Its real memory follows from this."""
    return machine_words if machine_words >= OWN_PARTITION_WORDS else HOSTED_WORDS


def plan_grid(words: float, machine_words: int, cores: int) -> Grid:
    """Plan enough machines for that many words, on enough partitions for the tasks' memory and for the cores."""
    # A machine smaller than a few records cannot work, and the meter will say so; do not plan millions of them.
    machines = math.ceil(words / (fill(machine_words) * max(machine_words, 256)))
    partitions = math.ceil(words / (fill(machine_words) * task_words(machine_words)))
    busy = min(cores, max(2, math.ceil(words / SMALL_PARTITION_WORDS)))
    partitions = busy * max(1, math.ceil(partitions / busy))
    return Grid(partitions, max(1, math.ceil(machines / partitions)))


def tree_groups(machines: int, machine_words: int, key_words: int) -> list[int]:
    """Plan a tree whose fan-in fits S, and return for each level the number of groups that the machines are cut into.

    On each level a key moves into the group that holds its home. The last level's groups are single machines.
    """
    fan_in = max(2, machine_words // (KEY_SHARE * max(1, key_words)))
    levels = 1
    while fan_in**levels < machines:
        levels += 1
    return [round(machines ** (level / levels)) for level in range(1, levels)] + [machines]


def fits_at_home(bucket_words: Ints, grid: Grid, machine_words: int) -> bool:
    """Return whether input can be dealt straight to its homes without crowding a machine.

    ``bucket_words`` has the input's words in each of the ``BUCKETS`` buckets. A bucket goes to every partition that has
    homes in it, and the result has to be nearly as good as an even deal.
    """
    if grid.hosted > 1:
        return False
    before, border = np.append(0, np.cumsum(bucket_words)), np.arange(grid.partitions + 1) * BUCKETS
    most = (before[-(-border[1:] // grid.partitions)] - before[border[:-1] // grid.partitions]).max()
    return bool(most <= max(UNEVEN * before[-1] / grid.partitions, machine_words // KEY_SHARE))


def homes(rows: Rows, machines: int) -> Ints:
    """Return the home machine of each row's first column."""
    return route(rows, 0, machines, machines, 1)[1]


def route(rows: Rows, machine: int, machines: int, groups: int, key_columns: int) -> tuple[Rows, Ints]:
    """Return the rows, and for each a machine in the group that holds the home of its first ``key_columns`` columns.

    ``machine`` is the sender. With as many ``groups`` as ``machines``, each row goes to its home.
    """
    return rows, _route(np.ascontiguousarray(rows), key_columns, machine, machines, groups)


def digests(rows: Rows) -> Ints:
    """Return a uniform 64-bit hash of each whole row."""
    return _digests(np.ascontiguousarray(rows))


@kernel
def _digests(rows: Rows) -> Ints:
    """Hash each of the contiguous ``rows``, by mixing its columns in one after another."""
    words = np.full(len(rows), GOLDEN, np.uint64)
    for i in range(len(rows)):
        for column in range(rows.shape[1]):
            words[i] = mix(words[i] + np.uint64(rows[i, column]))
    return words.view(np.int64)


@kernel
def _route(rows: Rows, key_columns: int, machine: int, machines: int, groups: int) -> Ints:
    """Compute the addresses that ``route`` returns, for contiguous ``rows``."""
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
