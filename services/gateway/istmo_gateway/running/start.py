"""A gateway that is started with the cluster waits for it."""

import time

from istmo_desk.wiring import SERVICES
from istmo_eventlog.health import log_as_json
from istmo_eventlog.kafka import topics
from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.worker import LONGEST_BACKOFF_S
from istmo_gateway.running.logs import logger


def await_kafka(address: Address, settings: Settings) -> None:
    """Returns once the market's topics are there."""
    log_as_json()
    backoff_s = 0.1
    while True:
        try:
            with Link(address, settings) as link:
                topics.ensure(link, wanted := topics.topics_of(address, SERVICES))
                if weak := topics.inspect(link, wanted)[1]:
                    logger.warning("too few copies", topics=list(map(str, weak)))
            return
        except Lost as lost:
            logger.warning("reconnecting", cause=str(lost), retry_in_s=backoff_s)
            time.sleep(backoff_s)
            backoff_s = min(2 * backoff_s, LONGEST_BACKOFF_S)
