"""A small market to visit, and a visitor with no browser."""

import html
import re
from itertools import count

import httpx

from tests.support import paper_market

NUMBERS = count(1)
HOSTILE = "<script>alert(1)</script>\"'><img src=x>{{7*7}}"
JUNE = "participant=LUZ&month=2025-06"


def settled_june(desk):
    """The paper market, settled on 5 July, then corrected: LUZ took 149 MWh, not 147, in hour 1 of 10 June."""
    desk.load(
        **paper_market(),
        calendar="month,due,payout\n2025-06,2025-07-25,2025-07-28",
        instruments="instrument,participant,kind,market,amount,from,to\nCC-1,LUZ,cash,local,5000000,2025-01-01,2025-12-31",
    )
    quoted = HOSTILE.replace('"', '""')
    desk.load(participants=f'participant,name,kind\nMINA,"{quoted}",large_client')
    desk.run("advance", "2025-07-04")
    desk.settle("2025-06")
    desk.run("advance", "2025-07-06")
    desk.load(readings="meter,end,kwh\nluz,2025-06-10 01:00,149000")
    desk.lines = desk.settle("2025-06")
    return desk


class Visitor:
    def __init__(self, served, role=None, participant=None, meters=(), language="en"):
        self.http = httpx.Client(base_url=served.url, trust_env=False, timeout=120)
        self.http.headers["Accept-Language"] = language
        self.name = f"{role}-{next(NUMBERS)}"
        if role:
            assert self.post("/sign-in", token=served.token(role, participant, meters, self.name)).status_code == 303

    def get(self, url):
        return self.http.get(url)

    def form_token(self):
        return re.search('name="form_token" value="(.*?)"', self.http.get("/", follow_redirects=True).text)[1]

    def post(self, url, headers=None, files=None, **fields):
        return self.http.post(url, data={"form_token": self.form_token()} | fields, headers=headers, files=files)

    def text(self, url):
        answer = self.get(url)
        assert answer.status_code == 200, answer.text
        return words(answer)

    def links(self, url):
        return [html.unescape(href) for href in re.findall('<a [^>]*href="(/[^"#]*)', self.get(url).text)]


def words(answer):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", answer.text)).split())
