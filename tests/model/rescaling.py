"""The same case in other units: grams for tonnes, or rupiah for euros. Its optimum scales with them."""

_QUANTITIES = ("batch_size", "safety_stock", "capacity", "min_order", "max_order")
_PRICES_PER_UNIT = (
    "unit_cost",
    "holding_cost",
    "disposal_cost",
    "safety_stock_cost",
    "shortage_cost",
    "backlog_cost",
)


def rescaled(case, units, money):
    """`units` has a factor for each item's quantities, and `money` one for every cost."""
    plant, forecast, inventory = (message.model_dump() for message in case)
    for item in (*plant["products"], *plant["materials"]):
        unit = units[item["item"]]
        factors = dict.fromkeys(_QUANTITIES, unit) | dict.fromkeys(_PRICES_PER_UNIT, money / unit)
        for name, factor in (factors | {"setup_cost": money, "order_cost": money}).items():
            if item.get(name) is not None:
                item[name] *= factor
        for table in ("bom", "uses", "storage"):
            for name in item.get(table, ()):
                item[table][name] *= (units[name] if table == "bom" else 1) / unit
    for row in (*forecast["lines"], *inventory["lots"], *inventory["receipts"]):
        row["quantity"] *= units[row["item"]]
    return [
        type(old).model_validate(new) for old, new in zip(case, (plant, forecast, inventory), strict=True)
    ]
