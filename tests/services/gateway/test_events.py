"""The log by page, and live."""

import hashlib
from contextlib import ExitStack
from itertools import islice

import numpy as np

from istmo_exact.arrays import unpack
from istmo_gateway.api.events import FEEDS_FOR_EACH_TOKEN
from istmo_market.metering.meters import Intervals, SubmitIntervals, partition_of
from istmo_metering.decide import restating
from tests.services.gateway.serving import eventually


def add_holiday(site, day):
    site.submit("operator", "holidays", {"date": day})


def days(events, count):
    return [(place, event["data"]["rows"][0]["date"]) for place, event in islice(events, count)]


def test_pages_of_events_hold_the_whole_log_once_and_its_chain_can_be_checked(site):
    events = site.events("auditor", limit=7)
    assert events == site.events("auditor")
    own = [event for event in events if event["source"] == "istmo/settlement.0"]
    assert [int(event["sequence"]) for event in own] == list(range(1, len(own) + 1))
    assert hashlib.sha256(site.get("auditor", "events/settlement.0/2").content).hexdigest() == own[2]["prevhash"]


def test_a_live_feed_resumes_on_another_gateway_with_nothing_missed_or_repeated(site):
    add_holiday(site, "2035-01-02")
    with site.live("LUZ", type="HolidaysSet") as events:
        add_holiday(site, "2035-01-03")
        add_holiday(site, "2035-01-04")
        ((place, first),) = days(events, 1)
    add_holiday(site, "2035-01-05")
    resumed = {"Last-Event-ID": place}
    with site.another_gateway() as other, site.live("LUZ", other, resumed, type="HolidaysSet") as events:
        missed = days(events, 2)
        site.desk.load(holidays="date\n2035-01-08")
        assert [first, *(day for _, day in missed + days(events, 1))] == [f"2035-01-0{n}" for n in (3, 4, 5, 8)]


def test_a_live_feed_shows_only_what_its_caller_may_see(site):
    with site.live("feed", type="ReadingsRecorded") as events:
        for meter in ("luz", "mina", "oil", "rio"):
            site.submit("operator", "readings", {"meter": meter, "end": "2035-02-01 01:00", "kwh": 1})
        assert next(events)[1]["subject"] == "/2035-02/rio/"


def test_a_live_feed_ends_when_its_token_is_revoked(site):
    site.tokens["leaver"] = site.served.token("auditor", name="leaver")
    with site.live("leaver", type="HolidaysSet") as events:
        site.desk.run("token", "revoke", "leaver")
        eventually(lambda: site.call("leaver", "GET", "me").status_code == 401)
        add_holiday(site, "2035-03-01")
        assert list(events) == []


def test_a_token_has_only_so_many_live_feeds_and_gets_them_back(site):
    site.tokens["eager"] = site.served.token("auditor", name="eager")
    listeners = site.served.app.state.gateway.news.listeners
    with ExitStack() as feeds:
        for _ in range(FEEDS_FOR_EACH_TOKEN):
            feeds.enter_context(site.live("eager"))
        eventually(lambda: listeners["eager"] == FEEDS_FOR_EACH_TOKEN)
        site.get("eager", "events/live", status=429)
    eventually(lambda: listeners["eager"] == 0)


def test_a_live_follower_gets_each_posted_hour_once_though_the_month_is_restated(site):
    late = [
        Intervals.of(["rio"], np.array([[1]]), source="schedule", minutes=15, first=at)
        for at in range(100, 100 + restating.AFTER_BLOCKS - 3)
    ]
    with site.desk.open() as market:
        market.send([SubmitIntervals(month="2035-05", blocks=late)])
    before = site.position()
    with site.live("feed", type=["ReadingsRecorded", "HoursAccepted"]) as events:
        for hour in range(1, 7):
            site.submit("feed", "readings", {"meter": "rio", "end": f"2035-05-01 0{hour}:00", "kwh": hour})
        heard = [(event["type"], event["data"].get("readings", event["data"])) for _, event in islice(events, 12)]
    assert [(kind, data["meter"], data["first"], unpack(data["wh"]).tolist()) for kind, data in heard] == [
        (f"istmo.{name}.v1", "rio", hour, [1000 * (hour + 1)])
        for hour in range(6)
        for name in ("ReadingsRecorded", "HoursAccepted")
    ]
    assert len(site.events("auditor", after=before, type="IntervalsRestated")) == 1


def test_a_follower_of_single_meters_gets_them_from_a_block_page_by_page(site):
    meters = [name for name in ("rio", *(f"rio-{n}" for n in range(12))) if partition_of(name) == partition_of("rio")]
    rows = "".join(f"\n{meter},LUZ,CITY,withdrawal,2035-04-01,2035-04-01" for meter in meters[1:])
    site.desk.load(meters=f"meter,participant,node,direction,from,to{rows}")
    before = site.position()
    site.submit("operator", "readings", *({"meter": m, "end": "2035-04-01 02:00", "kwh": 3} for m in meters))
    found = site.events("auditor", after=before, type=["ReadingsRecorded", "HoursAccepted"], limit=1)
    assert [event["subject"] for event in found] == [f"/2035-04/{meter}/" for meter in sorted(meters)] * 2
    assert len({event["id"] for event in found}) == len(found) > 2
    hour = {"meter": "rio", "month": "2035-04", "first": 1, "wh": "i2:uAs="}  # 3,000 is 0x0BB8
    own = site.events("feed", after=before)
    assert [event["data"] for event in own] == [{"readings": hour | {"minutes": 60}}, hour | {"sources": "i1:AA=="}]
    path = f"events/{own[0]['source'].removeprefix('istmo/')}/{own[0]['sequence']}"
    assert site.get("feed", path, part=1).json() == own[0]
    site.get("feed", path, status=404)
    site.get("feed", path, status=404, part=2)
    assert hashlib.sha256(site.get("LUZ", path).content).hexdigest() == own[0]["storedhash"]
