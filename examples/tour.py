"""Cluster a small graph by Pruned Pivot, refine the result, and prove how good it is.

None of that needs Java. If Java is installed, the tour ends by running the same rounds on Spark.
"""

import os
import shutil
import warnings
from pathlib import Path

import pandas as pd

import mpc

EDGES = Path(__file__).with_name("cities.csv")
OUTPUTS = {"output": "out/cities.csv", "report": "out/cities.html", "overwrite": True}


def show_rounds(report):
    """Print each round with the most words that one machine held in it."""
    rounds = pd.DataFrame(report["rounds"], columns=["phase", "name", "machines", "max_machine_words"])
    rounds.index += 1
    print(f"The rounds of Pruned Pivot on {report.nodes} nodes and {report.edges} edges, on simulated machines\n")
    print(rounds.rename(columns={"max_machine_words": "largest load"}).to_string(), end="\n\n")
    print("Rounds by phase:", ", ".join(f"{phase.name} {phase.rounds}" for phase in report.phases), end="\n\n")


def has_java():
    """Look for Java where Spark does: in JAVA_HOME if that is set, and otherwise on the PATH."""
    home = os.environ.get("JAVA_HOME")
    return shutil.which("java", path=os.path.join(home, "bin") if home else None) is not None


with mpc.cluster(EDGES, engine="simulator") as pivot:
    show_rounds(pivot.report)

with mpc.cluster(EDGES, engine="local", refine=True, lower_bound=True, **OUTPUTS) as refined:
    cost, bound = refined.report.cost, refined.report.lower_bound
    verdict = "the refined cost is optimal" if cost == bound else f"the refined cost is at most {cost - bound} above it"
    print(f"Pivot's cost  {pivot.report.cost:3}  pairs that disagree with the clusters")
    print(f"refined cost  {cost:3}")
    print(f"lower bound   {bound:3}  no clustering costs less, so {verdict}")
    print(f"\nThe clusters are in {OUTPUTS['output']}, and the report is {OUTPUTS['report']}.\n", flush=True)

if has_java():
    warnings.filterwarnings("ignore", module="pyspark")
    with mpc.cluster(EDGES, engine="spark") as on_spark:
        print(f"On Spark, Pruned Pivot takes {len(on_spark.report.rounds)} rounds and costs {on_spark.report.cost}.")
else:
    print("Java is not installed, so the run on Spark is skipped. With Java 17 or 21, this tour runs there too.")
