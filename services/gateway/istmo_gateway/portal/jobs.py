"""Tables and reports, grouped by the job that they serve."""

from istmo_gateway.portal.words import _


def jobs() -> dict[str, list[str]]:
    """The words that put a name under each job, in the order in which jobs are shown."""
    words = {
        _("Settling a month"): "readiness implausible changes losses loss capacity fees estimate observations claim",
        _("Payments"): "ledger balances account arrears interest notices notes payments payouts bank calendar "
        "reversals refunds write sanctions issuer",
        _("Guarantees"): "guarantee guarantors instruments executions cover exposure deadlines releases history "
        "objection adopted regional-defaults",
        _("Contracts"): "contract proposals purchase principal max-capacity",
        _("Dispatch and prices"): "prices predispatch programme operation sub-hour system restrictions declaration "
        "expected unit-limits energy-limits interrupt rationing service demand-forecast commercial",
        _("The yearly cycle"): "demand firm long-term reserve obligation forecasts price-forecast yearly projections "
        "load planning peak committed contract-forecasts",
        _("Regional market"): "regional import export supply program-details inadvertent",
        _("Energy exchange"): "auction fuel reference struck",
        _("Costs and market monitoring"): "market unavailability commitment concentration pivotal withheld unusual "
        "regulation wholesale yearly-costs cost operating transmission",
        _("Registers"): "participant unit meter parameters holidays",
    }
    return {job: text.split() for job, text in words.items()}


def job_of(name: str) -> str:
    """By the longest word that the name begins with. One that no job claims is a register."""
    spelled = name.replace("_", "-")
    claimed = [(len(word), job) for job, words in jobs().items() for word in words if spelled.startswith(word)]
    return max(claimed)[1] if claimed else _("Registers")
