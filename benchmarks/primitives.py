"""Check the simulator's primitives against NumPy as the rows grow, and print their rounds at S = 8·√n.

python -m benchmarks.primitives 10000 100000 1000000 10000000
"""

import math
import sys

from tests.simulator.test_primitives import CHECKS, rounds_of, rows_with

if __name__ == "__main__":
    print("| rows | S |", " | ".join(check.__name__.removeprefix("check_") for check in CHECKS), "|")
    for count in map(int, sys.argv[1:]):
        words = 8 * math.isqrt(count)
        rounds = [rounds_of(check, rows_with("skewed", count), words) for check in CHECKS]
        print(f"| {count:,} | {words:,} |", " | ".join(map(str, rounds)), "|", flush=True)
