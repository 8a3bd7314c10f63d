"""How each feed's files are read. It decides nothing: an import looks it up."""

from pydantic import Field

from istmo_market.declaring.rows import Id, Row, Text
from istmo_market.declaring.tables import Table


class FeedOption(Row):
    """One option of a feed's mapping. A feed's rows replace its earlier ones as a set."""

    feed: Id = Field(description="a feed with a token of that name has its uploads read with it")
    option: Id
    item: Text | None = Field(default=None, description="the header, id or sheet, for an option that has several")
    value: Text


FEED_MAPPINGS = Table(
    "feed_mappings",
    FeedOption,
    "contracts",
    "FeedMappingsRegistered",
    key=("feed",),
    blocks=True,
    spanish="mapeos de remitentes",
    private=True,
)
