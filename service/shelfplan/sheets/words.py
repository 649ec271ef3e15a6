"""What the words in cells mean. The words are spelt as `grid.key` leaves them."""


def _meaning(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, listed in words.items() for word in listed.split()}


PERIODS = _meaning(day="day days daily d", week="week weeks weekly w", month="month months monthly m")
KINDS = _meaning(
    forecast="forecast forecasts fc fcst",
    order="order orders customerorder customerorders salesorder salesorders so",
)
TRUTH = {
    word: meaning == "yes"
    for word, meaning in _meaning(yes="x yes y true ja wahr oui 1", no="no n false nein falsch non 0").items()
}
MARKS = TRUTH | {"": False, "00": False, "l": True, "s": True}
"""SAP marks a deleted line L and a blocked one S."""
LOT_STATUS = _meaning(
    free="free available unrestricted released ok active approved good frei freigegeben",
    blocked="""blocked hold onhold held quarantine quarantined restricted rejected blocking damaged
        qualityinspection inspection gesperrt""",
)
ORDER_STATUS = _meaning(
    open="""open openorder ordered placed issued released approved confirmed acknowledged accepted active
        purchase purchaseorder locked toreceive toreceiveandbill pending pendingreceipt awaitingdelivery
        backorder backordered partial partiallyreceived partlyreceived partiallydelivered shipped intransit
        late overdue delayed offen bestellt bestatigt freigegeben teilgeliefert""",
    closed="""cancel cancelled canceled closed complete completed received fullyreceived delivered invoiced
        billed fullybilled tobill rejected deleted void voided draft rfq rfqsent toapprove pendingapproval
        proposed storniert geloscht abgeschlossen erledigt geliefert annule annulee cancelado annullato""",
)
