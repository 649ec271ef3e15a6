"""The same case in other units: grams for tonnes, or rupiah for euros. Its optimum scales with them."""

_QUANTITIES = ("batch_size", "safety_stock", "capacity", "min_order", "max_order", "min_quantity")
_PRICES_PER_UNIT = (
    "unit_cost",
    "holding_cost",
    "disposal_cost",
    "safety_stock_cost",
    "shortage_cost",
    "backlog_cost",
)
_SUMS = ("setup_cost", "order_cost", "min_order_value")


def rescaled(case, units, money):
    """`units` has a factor for each item's quantities, alike for substitutes; `money` is for every cost."""
    plant, forecast, inventory = (message.model_dump() for message in case)
    for item in (*plant["products"], *plant["materials"]):
        _rescale(item, units[item["item"]], units, money)
    for supplier in plant["suppliers"]:
        _rescale(supplier, 1, units, money)
    for row in (*forecast["lines"], *inventory["lots"], *inventory["receipts"], *inventory["shipped"]):
        row["quantity"] *= units[row["item"]]
    return [
        type(old).model_validate(new) for old, new in zip(case, (plant, forecast, inventory), strict=True)
    ]


def _rescale(part, unit, units, money):
    factors = dict.fromkeys(_QUANTITIES, unit) | dict.fromkeys(_PRICES_PER_UNIT, money / unit)
    for name, factor in (factors | dict.fromkeys(_SUMS, money)).items():
        if part.get(name) is not None:
            part[name] *= factor
    for table in ("bom", "uses", "storage"):
        for name in part.get(table, ()):
            part[table][name] *= (units[name] if table == "bom" else 1) / unit
    for inner in ("sources", "price_breaks", "bom_changes"):
        for each in part.get(inner) or ():
            _rescale(each, unit, units, money)
