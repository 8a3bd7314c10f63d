"""What the gateway has to say goes to standard error, with no token or row in it."""

import sys

import structlog

logger = structlog.wrap_logger(
    structlog.PrintLogger(sys.stderr),
    [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("iso"),
        structlog.processors.format_exc_info,
        structlog.processors.JSONRenderer(),
    ],
    service="gateway",
)
