"""`python -m bench [--runs N] [PART...]` prints the table of docs/performance.md."""

import argparse
import os
import platform
import sys
import tempfile
import time
from pathlib import Path

from bench import cluster, feeds, gateway, history, month
from bench.timing import Samples

PARTS = {
    "month": month.embedded,
    "feeds": feeds.hourly,
    "alone": feeds.alone,
    "pack": month.pack,
    "kafka": month.over_kafka,
    "scale": month.ten_times,
    "history": history.two_years,
    "lost-disk": cluster.lost_disk,
    "help": month.help_text,
    "pypsa": month.beside_pypsa,
    "gateway": gateway.embedded,
    "gateway-kafka": gateway.on_kafka,
}

parser = argparse.ArgumentParser(prog="python -m bench", description="Times Istmo beside its baselines.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"by default all of: {', '.join(PARTS)}")
parser.add_argument("--runs", type=int, default=5, help="each figure is the median of this many")
parser.add_argument("--cpu", action="store_true", help="take CPU time, on a machine that is busy with other work")
parser.add_argument("--work", type=Path, metavar="FOLDER", help="keep the loads here, and use those that are there")
options = parser.parse_args()
if unknown := set(options.parts) - PARTS.keys():
    parser.error(f"no such part: {', '.join(sorted(unknown))}")

for name in [name for name in os.environ if name.startswith("ISTMO_")]:
    del os.environ[name]  # the benchmark uses only the logs and servers that it makes
Samples.by_cpu = options.cpu
machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
print(f"{machine}, {'CPU' if options.cpu else 'wall'} time, {options.runs} runs\n")
print("| measure | Istmo | against | figure | must reach | aim | |\n" + "| --- " * 7 + "|", flush=True)
with tempfile.TemporaryDirectory(prefix="istmo-bench-") as folder:
    work = (options.work or Path(folder)).resolve()
    work.mkdir(parents=True, exist_ok=True)
    for name in options.parts or PARTS:
        began = time.monotonic()
        PARTS[name](work, options.runs)
        print(f"({name} took {time.monotonic() - began:.0f} s)", file=sys.stderr)
