"""What the words in a header are about, whatever their order, spelling and language."""

import re
import unicodedata
from functools import lru_cache

_MOST_WORDS = 8
"""More are a sentence, not a header."""
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[#%]")
# Each pattern matches whole words. German joins its words, hence the open ends.
_MEANINGS = {
    "item": r"items?|products?|materials?|articles?|sku|part|ingredient|artikel\w*|articulo|articolo|"
    r"produ[ck]to?|produit|prodotto|materialnummer",
    "component": r"components?|child|ingredients?|komponente|composant|componente",
    "parent": r"parent|assembly|finished|recipe",
    "lot": r"lots?|batch|serial|charge|chargen\w*|lote|lotto|partij",
    "order": r"orders?|ordered|ordering|po|purchase|purch|purchasing|bestell\w*|commande|pedido|ordine",
    "document": r"document|doc|reference|ref|beleg\w*",
    "line": r"line|pos|position",
    "id": r"id|no|nr|num|number|code|key|index|unnamed|#|\w*nummer|numero|codigo|codice",
    "name": r"name|description|desc|text|\w*bezeichnung|designation|descripcion|nom|nombre",
    "group": r"group|category|class|family|\w*gruppe",
    "type": r"type|kind",
    "quantity": r"qty|qte|qnty|quantit\w+|quantidade|cantidad|\w*menge|anzahl|aantal|antal|units|volume",
    "stock": r"on hand|onhand|qoh|soh|stock|balance|inventory|physical|unrestricted|\w*bestand|existencias?|"
    r"giacenza|voorraad",
    "available": r"available|avail|free|usable|disponible|verfugbar\w*",
    "blocked": r"blocked|hold|held|quarantined?|gesperrt\w*|sperr\w+",
    "inspection": r"inspection|insp|qc|qa|quality",
    "aside": r"reserved|reserviert\w*|allocated|committed|incoming|outgoing|transit|safety|reorder|counted|"
    r"diff|difference|variance|invoiced?|billed|billing|payment|returned|rejected|scrap|scrapped|damaged|"
    r"expired|opening|previous|prior|last|original|old|weight|pack|per|age|cover|horizon|error|target|"
    r"alert|tolerance",
    "least": r"min|minimum|mindest\w*",
    "most": r"max|maximum",
    "money": r"price|costs?|value|amount|amt|rate|valuation|revenue|eur|usd|gbp|\w*preis|\w*wert|prix|precio",
    "ratio": r"%|percent|percentage|pct|ratio|score|multiplier|factor|accuracy|confidence|conversion",
    "unit": r"unit|uom|um|u m|measure|\w*einheit|me|unite|unidad|unita|eenheid",
    "date": r"date|day|dt|\w*datum|fecha|data|week|month|semaine|mois|woche|monat|timestamp|\w*termin",
    "period": r"period|bucket|granularity|frequency|freq",
    "end": r"end|ending|until|through",
    "expiry": r"exp|expir[ye]|expires|expiration|best before|best by|use by|sell by|bbd|bbe|sled|mhd|dlc|"
    r"tht|valid until|shelf life|\w*verfall\w*|\w*haltbar\w*|ablauf\w*|peremption|caducidad|vencimiento|"
    r"scadenza|validade|dluo|ddm",
    "life": r"shelf life|shelflife|haltbarkeit",
    "lead": r"lead time|leadtime|delivery time|deliv time|\w*lieferzeit",
    "safety": r"safety|sicherheits\w+",
    "remaining": r"remaining|rem",
    "received": r"received|rcvd|recd|delivered|gr|geliefert\w*|wareneingang\w*|recue?|recibid[oa]|"
    r"ricevut[oa]",
    "open": r"open|outstanding|remaining|pending|balance|backorder|backordered|to be|to receive|offen\w*|"
    r"rest\w*|pendiente",
    "due": r"due|expected|eta|arrival|delivery|deliv|receipt|scheduled?|planned|required|requested|needed|"
    r"need by|dock|liefer(?:termin|datum)|livraison|entrega|consegna|leverdatum",
    "confirmed": r"confirmed|bestatigt\w*",
    "promised": r"promised?",
    "shipped": r"ship|shipped|shipping|shipment|dispatch|dispatched|sold|issued",
    "created": r"created|creation|changed|updated|modified|printed|generated|snapshot|cutoff|run|as of",
    "closed": r"deleted|deletion|cancell?ed|closed|completed?|compl|losch\w*|endlieferung\w*",
    "status": r"\w*status|state|statut|estado|stato",
    "site": r"plant|site|werk|usine",
    "place": r"location|warehouse|bin|lager|lagerort",
    "supplier": r"supplier|vendor|lieferant\w*|fournisseur|proveedor|fornitore",
    "customer": r"customer|kunde\w*",
    "forecast": r"forecast|forecasted|fcst|fc|predicted|prediction|projected|planned|plan|expected|"
    r"prognose\w*|prevision",
    "demand": r"demand|sales|sold|requirements?|consumption|usage|\w*bedarf|absatz|demande|demanda",
    "actual": r"actuals?|historical|history",
    "low": r"lo|low|lower",
    "high": r"hi|high|upper",
    "sd": r"sd|std|stdev|stddev|sigma|standard deviation",
    "version": r"versions?|scenario|szenario|key figures?|kennzahl|measure|metric|model|method|revision|"
    r"cycle|series|budget|consensus|statistical|baseline",
}
_PATTERNS = {meaning: re.compile(rf"(?<!\S)(?:{words})(?!\S)") for meaning, words in _MEANINGS.items()}
_ANY_WORD = re.compile("|".join(_MEANINGS.values()))


@lru_cache(maxsize=8192)
def meanings(title: str) -> frozenset[str]:
    """`QtyReceived` and `Gelieferte Menge` both mean `quantity` and `received`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", title[:200]) if not unicodedata.combining(c))
    # Odoo heads a line's columns `Order Lines/...`, which says nothing about any one of them.
    plain = re.sub(r"(?i)^(order|bom)[ _]lines? ?/", "", plain)
    words = _WORD.findall(plain.replace("UoM", " uom "))
    text = " ".join(_apart(word.lower()) or word.lower() for word in words[: _MOST_WORDS + 1])
    if len(words) > _MOST_WORDS or not re.search("[a-z]", text):
        return frozenset()
    return frozenset(meaning for meaning, pattern in _PATTERNS.items() if pattern.search(text))


@lru_cache(maxsize=8192)
def _apart(word: str) -> str | None:
    """`qtyordered` is `qty ordered`. None unless all of it is known words."""
    if _ANY_WORD.fullmatch(word):
        return word
    for cut in range(min(len(word) - 2, 20), 1, -1):
        if _ANY_WORD.fullmatch(word[:cut]) and (cut > 2 or word[:2] == "po") and (rest := _apart(word[cut:])):
            return f"{word[:cut]} {rest}"
    return None
