"""A meter feed: publishes a CSV file of `meter,end,kwh` straight to Kafka.

python examples/feed.py kafka://HOST:PORT/MARKET NAME KEY.pem READINGS.csv
"""

import asyncio
import csv
import hashlib
import sys
from pathlib import Path

from signing import market_of, publish, signed

ROWS_A_MESSAGE = 5000  # well under Kafka's 1 MB


async def main(address: str, name: str, key_file: str, readings: str) -> bool:
    path, all_taken = Path(readings), True
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    # The ids come from the file, so after a crash the same file can be sent again, and counts once.
    batch = hashlib.sha256(f"{path.name}:{rows}".encode()).hexdigest()[:16]
    for first in range(0, len(rows), ROWS_A_MESSAGE):
        id_, some = f"{batch}-{first}", rows[first : first + ROWS_A_MESSAGE]
        status = await publish(address, name, *signed(Path(key_file), market_of(address), name, id_, "readings", some))
        print(f"{id_}: {len(some)} readings {status}")
        all_taken &= status in ("accepted", "repeated")
    return all_taken


if __name__ == "__main__":
    sys.exit(not asyncio.run(main(*sys.argv[1:])) if len(sys.argv) == 5 else __doc__)
