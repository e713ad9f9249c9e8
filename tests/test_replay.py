import json

import pytest
from click.testing import CliRunner

from benchmarks.replay import WORKER_IMPORTS, WORKER_START, main, read_recording, replay

NEW_WORKER = {WORKER_START: 500, WORKER_IMPORTS: 1500}
REUSED_WORKER = {WORKER_IMPORTS: 9000}


def log_lines(cores, closed, tasks):
    """A session from second 0 to ``closed``, with tasks (stage, began, ended, metrics)."""
    events = [
        {"Event": "SparkListenerApplicationStart", "Timestamp": 0},
        {"Event": "SparkListenerExecutorAdded", "Executor Info": {"Total Cores": cores}},
    ]
    for stage, began, ended, metrics in tasks:
        updates = [{"Name": name, "Update": str(value)} for name, value in metrics.items()]
        info = {"Launch Time": 1000 * began, "Finish Time": 1000 * ended, "Accumulables": updates}
        events.append({"Event": "SparkListenerTaskEnd", "Stage ID": stage, "Task Info": info})
    events.append({"Event": "SparkListenerApplicationEnd", "Timestamp": 1000 * closed})
    return [json.dumps(event) + "\n" for event in events]


def times(tmp_path, lines, seconds, counts):
    (tmp_path / "log").write_text("".join(lines))
    run = read_recording(tmp_path / "log", seconds)
    return [sum(part.seconds for part in replay(run, cores)) for cores in counts]


def test_tasks_divide_among_the_cores_and_time_without_a_task_does_not(tmp_path):
    tasks = [(0, 1 + 2 * i, 3 + 2 * i, {}) for i in range(4)] + [(1, 10, 11, {}), (1, 12, 15, {})]
    assert times(tmp_path, log_lines(1, 16, tasks), 20, [1, 2, 4, 256]) == [20, 15, 13, 13]


def test_every_core_pays_for_the_warm_up_of_a_stage(tmp_path):
    tasks = [(0, 0, 4, {}), (0, 4, 5, {}), (0, 5, 6, {}), (0, 6, 7, {})]
    assert times(tmp_path, log_lines(1, 7, tasks), 7, [1, 2, 4]) == [7, 5, 4]


def test_a_core_starts_its_worker_in_the_first_stage_that_reaches_it(tmp_path):
    tasks = [(0, 0, 3, NEW_WORKER), (1, 3, 8, REUSED_WORKER), (1, 8, 13, REUSED_WORKER)]
    assert times(tmp_path, log_lines(1, 13, tasks), 13, [1, 2]) == [13, 3 + 2 + 5]


def test_stages_that_overlapped_do_not_wait_for_each_other(tmp_path):
    tasks = [(0, 0, 4, {}), (1, 0, 3, {}), (2, 5, 6, {})]
    assert times(tmp_path, log_lines(2, 6, tasks), 6, [1, 2, 16]) == [9, 6, 6]


def test_the_command_reads_a_rolling_log_and_lists_the_longest_part_first(tmp_path):
    for number, line in enumerate(log_lines(1, 12, [(0, i, i + 1, {}) for i in range(3, 12)]), 1):
        (tmp_path / f"events_{number}_local").write_text(line)
    (tmp_path / "seconds.txt").write_text("14")
    output = CliRunner().invoke(main, ["show", str(tmp_path), "--longest", "1"]).output
    assert "| 64 | 6.0 | 1.0 | 5.0 | 2.33 |" in output
    assert output.splitlines()[-1].startswith("| gap before stage 0 ")
    assert "| 64 | 7.0 | 2.0 | 5.0 |" in CliRunner().invoke(main, ["show", str(tmp_path), "--times", "10"]).output


@pytest.mark.parametrize(
    ("content", "seconds", "advice"),
    [
        (b"\x28\xb5\x2f\xfd", "9", "compress=false"),
        ("".join(log_lines(1, 5, [])[:-1]).encode(), "9", "one whole run"),
        ("".join(log_lines(1, 5, [])).encode(), "4", "whole process's --seconds"),
    ],
)
def test_a_log_that_cannot_be_replayed_is_refused(tmp_path, content, seconds, advice):
    (tmp_path / "log").write_bytes(content)
    result = CliRunner().invoke(main, ["show", str(tmp_path / "log"), "--seconds", seconds])
    assert result.exit_code == 1 and advice in result.output
