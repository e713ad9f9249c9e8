"""The examples in the README and the docs run, no link is broken, and the code that the docs name exists."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mpc.cli import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    assert found
    return found


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "jobs", tmp_path / "jobs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_to_a_file(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_block_of_code_is_opened_and_closed(page):
    fences = re.findall(r"^```(\w*)", page.read_text(), re.MULTILINE)
    assert len(fences) % 2 == 0
    assert not any(fences[1::2])


def exists(path, name):
    if not name:
        return (ROOT / path).exists()
    return (ROOT / path).is_file() and re.search(rf"^(def|class) {name}\b", (ROOT / path).read_text(), re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_file_function_and_test_that_a_page_names_exists(page):
    named = re.findall(r"(?<![\w/])((?:mpc|tests|benchmarks|examples|jobs)/[\w/.]*)(?:::(\w+))?", page.read_text())
    assert named or page.name != "papers.md"
    assert [(path, name) for path, name in named if not exists(path, name)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_to_a_section_leads_to_a_heading(page):
    for target, section in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.MULTILINE)
        assert section in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/reference.md"])
def test_the_python_examples_run(page, checkout, spark):
    names = {"spark": spark}
    exec("\n".join(blocks(page, "python")), names)
    assert names["result"].report.cost < names["result"].report.singleton_cost
    names["result"].release()


def test_the_python_examples_of_the_online_algorithms_run(checkout):
    names = {}
    exec("\n".join(blocks("docs/online.md", "python")), names)
    assert names["live"].cluster_of("NYC") == names["live"].cluster_of("New York")


@pytest.mark.parametrize("page", ["docs/side-tables.md"])
def test_the_python_examples_that_check_themselves_run(page, checkout):
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code
    exec(code, {})


def commands(page):
    """The page's commands that read the example files."""
    script = "".join(blocks(page, "sh")).replace("\\\n", "")
    return [line for line in script.splitlines() if re.match(r"(pruned-pivot|spark-submit) .*examples/", line)]


def needs_java(command):
    return not re.search(r"--engine (local|simulator)|^pruned-pivot (replay|lookup|stream|explain)", command)


WORKED = [
    "algorithms",
    "bounds",
    "buckets",
    "entities",
    "files",
    "linkage",
    "model",
    "online",
    "reference",
    "refinement",
    "review",
    "storage",
]


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in WORKED)])
def test_the_commands_that_need_no_java_run_and_print_what_the_page_shows(page, checkout, capsys):
    assert not needs_java(commands(page)[0])
    for command in commands(page):
        if not needs_java(command):
            with pytest.raises(SystemExit) as ended:
                main(shlex.split(command, comments=True)[1:])
            assert ended.value.code == 0, command
    printed = iter(capsys.readouterr().out.splitlines())
    shown = "".join(re.findall(r"^```text\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL))
    assert [line for line in shown.splitlines() if line not in printed] == []  # the iterator checks their order too


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/deployment.md"])
def test_the_commands_that_need_java_run(page, checkout):
    script = "\n".join(filter(needs_java, commands(page)))
    subprocess.run(["bash", "-ec", script], check=True)
    assert Path("clusters/_SUCCESS").exists()


def test_the_tour_runs_without_java(checkout, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    runpy.run_path("examples/tour.py")
    printed = capsys.readouterr().out
    assert "the refined cost is optimal" in printed
    assert "the run on Spark is skipped" in printed
