"""The lines that a statement can have."""

from typing import Annotated, NamedTuple

from istmo_language.common import named
from istmo_language.phrases import Phrase
from istmo_market.declaring.rows import ShownAs


class Concept(NamedTuple):
    title: Phrase
    article: Phrase | str
    closes_with: str | None
    """The concepts that share this name sum to zero together. None is outside the pool."""


CONCEPTS = {
    "spot": Concept(Phrase("concepts.spot"), "RC 8.3.2", "spot"),
    "losses": Concept(Phrase("concepts.losses"), "RC 11", "spot"),
    "capacity": Concept(Phrase("concepts.capacity"), "RC 7.6", "capacity"),
    "forced": Concept(Phrase("concepts.forced"), "RC 9.6", "forced"),
    "ancillary": Concept(
        Phrase("concepts.ancillary"), Phrase("concepts.articles", first="RC 10.2", last="10.5"), "ancillary"
    ),
    "long_term_reserve": Concept(Phrase("concepts.long_term_reserve"), "RC 10.6", "long_term_reserve"),
    "interruption": Concept(Phrase("concepts.interruption"), "RC 9.4.1.7", "interruption"),
    "regional": Concept(Phrase("concepts.regional"), "RC 13", "regional"),
    "exchange": Concept(Phrase("concepts.exchange"), "BE 3.6", "exchange"),
    "adjustment": Concept(Phrase("concepts.adjustment"), "RC 14.8.1.4", "adjustment"),
    "interest": Concept(Phrase("concepts.interest"), "MGP.12", "interest"),
    "fees": Concept(Phrase("concepts.fees"), "RC 14.6.1.2", None),
}


def concept_title(name: str) -> Phrase:
    """A report may list, beside the concepts, their `net`."""
    return CONCEPTS[name].title if name in CONCEPTS else named(name)


ConceptKey = Annotated[str, ShownAs(concept_title)]
