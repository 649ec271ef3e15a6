"""The stock that a simulation starts with. It is read as the service reads it, with the same warnings."""

from datetime import date

from shelfplan.messages import Inventory, Plant
from shelfplan.messages.plant_checks import bom_levels
from shelfplan.planning.calendar import Calendar, today_at
from shelfplan.planning.snapshot import Snapshot
from shelfplan.planning.warnings import Warnings
from shelfplan.simulation.shop_floor import bill_on
from shelfplan.simulation.stock import Batch


def opening_batches(plant: Plant, stock: Inventory) -> tuple[dict[str, list[Batch]], list[str]]:
    calendar, warnings = Calendar.starting(today_at(plant, stock.as_of), plant.period, 1), Warnings()
    snapshot = Snapshot(plant, calendar, stock.lots, stock.receipts, warnings)
    values = {name: terms.unit_cost for name, terms in snapshot.terms.items()}
    levels = bom_levels(plant.products)
    for product in sorted(plant.products, key=lambda product: -levels[product.item]):
        values[product.item] += sum(
            per * values[part] for part, per in bill_on(calendar.today, product).items()
        )
    made = {product.item for product in plant.products}
    starts: dict[tuple[str, str | None, float], date | None] = {
        (r.item, r.order, r.quantity): r.starts_on for r in stock.receipts if r.item in made
    }
    batches: dict[str, list[Batch]] = {name: [] for name in snapshot.lots}
    for name, lots in snapshot.lots.items():
        for n, lot in enumerate(lots):
            starts_on = starts.get((name, lot.order, lot.quantity))
            batch = Batch(
                f"OPENING-{n}",
                lot.quantity,
                snapshot.terms[name].unit_cost if starts_on else values[name],
                calendar.date_of(lot.arrives),
                calendar.date_of(lot.released),
                calendar.expiry_date(lot.expires) or date.max,
                on_order=lot.order is not None,
                blocked=lot.blocked,
                starts_on=starts_on,
            )
            batches[name].append(batch)
    return batches, [warning.message for warning in warnings.listed()]
