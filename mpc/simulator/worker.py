"""The work of one task in a round: it runs the round's steps on each machine that it hosts, and meters them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError, TooManyWords
from mpc.simulator import wire
from mpc.simulator.dealing import Delivery, Merging, own_rows
from mpc.simulator.grid import Grid, task_words
from mpc.simulator.memory import PeakMemory
from mpc.simulator.steps import MACHINE, UNEQUAL_WIDTHS, Step

EXPORT_ROWS = 2**15
COUNT_WORDS = 2  # a tally's key and its count
MERGE_SHARE = 4  # fresh repeats are merged whenever they take this fraction of a task


@dataclass(frozen=True)
class Program:
    """All that a task needs to run one round.

    ``deliveries`` says how to read each table that the round needs. ``results`` lists the new tables that outlive the
    round, each with the grid that it is addressed to.
    """

    grid: Grid
    machine_words: int
    deliveries: dict[int, Delivery]
    steps: list[Step]
    results: dict[int, Grid]
    staying: frozenset[int] = frozenset()  # delivered tables that count as held to the round's end
    labels: dict[int, str] = field(default_factory=dict)  # of a user's tables; with them, errors say where they arose
    resting: frozenset[int] = frozenset()  # the tables that are read where they lie, and not out of the shuffle

    @property
    def signature(self) -> str:
        """A text that identifies the program for checkpoints. It leaves out the functions' bodies and constants."""
        steps = [(s.name, s.inputs, s.outputs) for s in self.steps]
        return repr((self.grid, self.machine_words, self.deliveries, steps, self.results))

    def run(self, partition: int, pieces: Iterable[wire.Piece]) -> Iterator[pa.RecordBatch]:
        """Run one task: take the pieces for a partition, and yield those of its results and a note of its readings."""
        return _Task(self, partition).run(pieces)


@dataclass
class _Task:
    """The state of one running task: its meter readings, and what the steps on its machines have made so far."""

    program: Program
    partition: int
    readings: Counter[str] = field(default_factory=Counter)
    tallies: dict[int, Counter[Any]] = field(default_factory=lambda: defaultdict(Counter))
    results: dict[int, list[Any]] = field(default_factory=lambda: defaultdict(list))
    addresses: dict[int, list[Ints]] = field(default_factory=lambda: defaultdict(list))
    excess: str = ""  # where a machine exceeded S

    def run(self, pieces: Iterable[wire.Piece]) -> Iterator[pa.RecordBatch]:
        """Receive, compute and emit. A machine over S or an InputError ends the task early, and shows in its note."""
        note: dict[str, Any] = {"tables": []}
        with PeakMemory(task_words(self.program.machine_words)) as watch:
            try:
                inboxes, releases = self._receive(pieces), self._releases()
                for slot in range(self.program.grid.hosted):
                    self._compute(slot, {table: inbox.pop() for table, inbox in inboxes.items()}, releases)
                for table in self.program.results:
                    yield from self._emit(table, note["tables"])
            except TooManyWords as error:
                self._peak("load", error.words)
                note["excess"] = self.excess if self.program.labels else ""
            except InputError as error:
                note["error"] = str(error)
        note["tallies"] = [[tally, list(counts.items())] for tally, counts in self.tallies.items()]
        self.readings["tallied"] = COUNT_WORDS * sum(map(len, self.tallies.values()))
        yield wire.note(self.partition, {**note, "readings": self.readings, "task_bytes": watch.bytes})

    def _peak(self, reading: str, words: int) -> None:
        """Record that one machine reached so many words, in this reading and in the load."""
        self.readings[reading] = max(self.readings[reading], words)
        self.readings["load"] = max(self.readings["load"], words)

    def _hold(self, reading: str, words: int) -> None:
        """Record a reading as ``_peak`` does, and stop the task if it exceeds S."""
        self._peak(reading, words)
        if words > self.program.machine_words:
            raise TooManyWords(words)

    def _receive(self, pieces: Iterable[wire.Piece]) -> dict[int, list[Rows]]:
        """Read the shuffle, and return each table's rows for each hosted machine, with the last machine first."""
        program, grid = self.program, self.program.grid
        spare = task_words(program.machine_words) // MERGE_SHARE
        merging = {t: Merging(how, grid, self.partition, spare) for t, how in program.deliveries.items() if how.merges}
        parts: dict[int, list[wire.Piece]] = {table: [] for table in program.deliveries if table not in merging}
        words = merged = 0
        arrived: Counter[int] = Counter()  # bytes of each table
        for piece in pieces:
            if piece.table == wire.NOTE:  # from exchange.placeholder
                continue
            if piece.target != self.partition:
                raise RuntimeError(f"Spark delivered a piece for partition {piece.target} to {self.partition}.")
            self.readings["bytes"] += 0 if piece.table in program.resting else piece.data.size
            arrived[piece.table] += piece.data.size
            if piece.table in merging:
                merging[piece.table].add(piece)
                merged = sum(each.words for each in merging.values())
                if merged > grid.hosted * program.machine_words:
                    break
                continue
            if program.deliveries[piece.table].deal:
                words += piece.data.size // 8
            elif piece.position != wire.COUNTS:
                words += wire.packed_words(piece)
            if words <= grid.hosted * program.machine_words:  # past this some machine is over S: count, do not keep
                parts[piece.table].append(piece)
        if words + merged > grid.hosted * program.machine_words:
            first, largest = self.partition * grid.hosted, self._label(arrived.most_common(1)[0][0])
            who = (
                f"Machine {first}" if grid.hosted == 1 else f"One of the machines {first} to {first + grid.hosted - 1}"
            )
            self.excess = f"{who} received too much, above all of {largest}."
            self._hold("received", -(-(words + merged) // grid.hosted))
        inboxes = {table: self._unpacked(program.deliveries[table], parts.pop(table)) for table in list(parts)}
        self.readings["words"] = sum(rows.size for inbox in inboxes.values() for rows in inbox)
        for table, each in merging.items():
            inboxes[table] = each.inboxes()
            self.readings["words"] += each.arrived
        loads = [sum(rows.size for rows in tables) for tables in zip(*inboxes.values(), strict=True)]
        if max(loads, default=0) > program.machine_words:
            slot = loads.index(max(loads))
            largest = self._label(max(inboxes, key=lambda table: inboxes[table][slot].size))
            self.excess = f"Machine {self.partition * grid.hosted + slot} received too much, above all of {largest}."
        self._hold("received", max(loads, default=0))
        return {table: inbox[::-1] for table, inbox in inboxes.items()}

    def _unpacked(self, delivery: Delivery, parts: list[wire.Piece]) -> list[Rows]:
        """Return the rows of each hosted machine, from the pieces of one table whose repeats do not merge."""
        grid = self.program.grid
        parts.sort(key=lambda piece: piece[:4])
        if not delivery.deal:
            return wire.unpack(parts, grid.hosted, delivery.width)
        rows = wire.words_of(parts).reshape(-1, delivery.width)
        if delivery.deal == "home":
            return [own_rows(rows, delivery, grid, self.partition)]
        return wire.slices(rows, delivery.share * np.arange(grid.hosted + 1))

    def _releases(self) -> list[list[int]]:
        """Return, for each step, the tables that nothing needs after it."""
        steps = self.program.steps
        last_use = {table: at for at, step in enumerate(steps) for table in (*step.outputs, *step.inputs)}
        releases: list[list[int]] = [[] for _ in steps]
        for table, at in last_use.items():
            if table != MACHINE and table not in self.program.results and table not in self.program.staying:
                releases[at].append(table)
        return releases

    def _compute(self, slot: int, memory: dict[int, Any], releases: list[list[int]]) -> None:
        """Run all steps on the hosted machine number ``slot``, whose tables ``memory`` holds by their ids.

        While a step runs, the machine's load is its inputs, its results, and all that later steps need.
        """
        sizes = {table: rows.size for table, rows in memory.items()}
        memory[MACHINE] = self.partition * self.program.grid.hosted + slot
        held = most = total = sum(sizes.values())
        sent = 0
        for step, released in zip(self.program.steps, releases, strict=True):
            passed_on = self._run_step(step, memory, sizes)
            made = sum([sizes[table] for table in step.outputs])
            sent += made if step.kind == "send" else 0
            during = held + made - passed_on + step.carried
            if during > self.program.machine_words:
                self._explain_excess(step, memory, sizes)
            held += made - sum([sizes[table] for table in released])
            for table in released:
                del memory[table]
            most, total = max(most, during, held), max(total, held)
            if most > self.program.machine_words:
                break
        self._hold("held", most)
        self.excess = f"Machine {memory[MACHINE]} sent too much." if sent > self.program.machine_words else ""
        self._hold("sent", sent)
        self.readings["total"] += total
        for table in self.program.results:
            self.results[table].append(memory[table])

    def _run_step(self, step: Step, memory: dict[int, Any], sizes: dict[int, int]) -> int:
        """Run a step, and store its results in ``memory`` and their words in ``sizes``.

        Return the words of the results that are simply one of its inputs, since those take no further room.
        """
        inputs = [copy(memory[table]) if step.copies else memory[table] for table in step.inputs]
        try:
            (tables, last), passed_on = step.run(inputs), 0
        except TooManyWords:
            self.excess = f"That was machine {memory[MACHINE]}, in {step.title}."
            raise
        except Exception as error:
            if self.program.labels:
                read = [f"{self._label(t)} with the shape {memory[t].shape}" for t in step.inputs if t != MACHINE]
                listed = " and ".join(read) or "no table"
                _add_place(error, f"That was on machine {memory[MACHINE]}, in {step.title}, reading {listed}.")
            raise
        for table, rows in zip(step.outputs, tables, strict=False):
            memory[table], sizes[table] = rows, -(-rows.nbytes // 8)
            passed_on += sizes[table] if id(rows) in map(id, inputs) else 0
        if step.kind == "send":
            self.addresses[step.outputs[0]].append(last)
        elif step.kind == "tally":
            self.tallies[step.outputs[-1]].update(last)
            memory[step.outputs[-1]], sizes[step.outputs[-1]] = None, COUNT_WORDS * len(last)
        return passed_on

    def _label(self, table: int) -> str:
        return self.program.labels.get(table, f"table {table}")

    def _explain_excess(self, step: Step, memory: dict[int, Any], sizes: dict[int, int]) -> None:
        """Record the machine and the step that exceeded S, and the table or the variable that took most room."""
        parts = [(sizes[table], self._label(table)) for table in memory if table != MACHINE]
        words, largest = max([*parts, (step.carried, f"the step's variables, above all {step.variable}")])
        self.excess = f"That was machine {memory[MACHINE]}, in {step.title}, with {words:,} words in {largest}."

    def _emit(self, table: int, sizes: list[list[int]]) -> Iterator[pa.RecordBatch]:
        """Yield the pieces of one result, and append its (table, rows, width) to ``sizes``."""
        parts = self.results.pop(table)
        if isinstance(parts[0], pa.Table):
            exported = pa.concat_tables(parts).combine_chunks()
            sizes.append([table, len(exported), 0])
            for batch in exported.to_batches(EXPORT_ROWS):
                yield wire.single(table, self.partition, batch.serialize())
            return
        if len({part.shape[1] for part in parts}) > 1:
            raise InputError(f"{UNEQUAL_WIDTHS} That was {self._label(table)}.")
        rows, counts = parts[0] if len(parts) == 1 else np.concatenate(parts), np.array([len(part) for part in parts])
        del parts
        sizes.append([table, *rows.shape])
        if table in self.addresses:
            to, grid = np.concatenate(self.addresses.pop(table)), self.program.results[table]
            if len(to) and not 0 <= to.min() <= to.max() < grid.machines:
                wrong = to.argmin() if to.min() < 0 else to.argmax()
                sender = self.partition * len(counts) + np.searchsorted(np.cumsum(counts), wrong, "right")
                raise InputError(
                    f"Rows were sent to machine {to[wrong]}. The machines are 0 to {grid.machines - 1}. "
                    f"That was on machine {sender}, in {self._label(table)}."
                )
            yield from wire.pack(table, self.partition, grid, rows, to.astype(np.int32, copy=False))
        else:
            yield from wire.stream(table, self.partition, self.partition, counts, rows)


def _add_place(error: Exception, place: str) -> None:
    """Add to an error's message where it arose. It keeps its type and its traceback, which the user may rely on."""
    if len(error.args) == 1 and isinstance(error.args[0], str) and not isinstance(error, KeyError):
        error.args = (f"{error.args[0].rstrip('. ')}. {place}",)
    elif type(error).__str__ in (BaseException.__str__, KeyError.__str__):
        error.args = (*error.args, place)
    else:  # it builds its own message, under which Python shows the notes
        vars(error).setdefault("__notes__", []).append(place)
