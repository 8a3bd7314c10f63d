"""`python -m bench [--runs N] [PART...]` prints the table of docs/performance.md."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from bench import history, month
from bench.timing import istmo

PARTS = {
    "month": month.embedded,
    "kafka": month.over_kafka,
    "scale": month.ten_times,
    "history": history.two_years,
    "help": month.help_text,
    "pypsa": month.beside_pypsa,
    "gateway": lambda work, runs: subprocess.run([sys.executable, "-m", "bench.gateway"], check=True),
}

parser = argparse.ArgumentParser(prog="python -m bench", description="Times Istmo beside its baselines.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"by default all of: {', '.join(PARTS)}")
parser.add_argument("--runs", type=int, default=5, help="each figure is the median of this many")
options = parser.parse_args()
if unknown := set(options.parts) - PARTS.keys():
    parser.error(f"no such part: {', '.join(sorted(unknown))}")

for name in [name for name in os.environ if name.startswith("ISTMO_")]:
    del os.environ[name]  # the benchmark uses only the logs and servers that it makes
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {options.runs} runs\n")
print("| measure | Istmo | against | figure | must reach | aim | |\n" + "| --- " * 7 + "|", flush=True)
with tempfile.TemporaryDirectory(prefix="istmo-bench-") as folder:
    istmo("sample", Path(folder) / "national", "--size", "national", "--month", month.MONTH)
    for name in options.parts or PARTS:
        PARTS[name](Path(folder), options.runs)
