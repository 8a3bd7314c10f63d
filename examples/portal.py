"""A participant's own portal: publishes an offer of spare capacity straight to Kafka, then reads the outcome by HTTP.

ISTMO_TOKEN=... python examples/portal.py kafka://HOST:PORT/MARKET http://GATEWAY KEY.pem DATE MW PRICE
"""

import asyncio
import json
import os
import sys
import uuid
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import Request, urlopen

from signing import market_of, publish, signed


def main(address: str, gateway: str, key_file: str, date: str, mw: str, price: str) -> bool:
    def get(path: str, **query: str) -> dict:
        headers = {"Authorization": f"Bearer {os.environ['ISTMO_TOKEN']}"}
        with urlopen(Request(f"{gateway}/api/v1/{path}?{urlencode(query)}", headers=headers), timeout=60) as answer:
            return json.load(answer)

    me, id_ = get("me"), uuid.uuid4().hex
    offer = {"date": date, "participant": me["participant"], "mw": mw, "price": price}
    message = signed(Path(key_file), market_of(address), me["name"], id_, "capacity_offers", [offer])
    status = asyncio.run(publish(address, me["name"], *message))
    print(f"The offer was {status}.")
    if status == "accepted":
        for row in get("tables/capacity_offers", participant=me["participant"], date=date)["rows"]:
            print(f"Standing from {row['date']}: {row['mw']} MW at {row['price']}, received {row['received']}")
    elif refusals := get("tables/refusals", actor=f"participant:{me['name']}", limit="10000")["rows"]:
        last = max(refusals, key=lambda row: (row["time"], row["seq"]))
        print(last["what"], last["reason"], last["article"], sep=" | ")
    return status == "accepted"


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]) if len(sys.argv) == 7 else __doc__)
