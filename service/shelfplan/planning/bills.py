"""Puts the items in order, parents first, and says what goes into each."""

from collections.abc import Collection
from dataclasses import dataclass
from graphlib import TopologicalSorter

from shelfplan.messages.plant import Material, Plant, Product
from shelfplan.planning.calendar import NEVER, Calendar
from shelfplan.planning.problem import Role

Bill = list[tuple[int, float]]
"""Components, and the quantity of each in a good unit."""


@dataclass(frozen=True)
class Bills:
    items: list[Product | Material]
    role: list[Role]
    index: dict[str, int]
    """The item that holds the stock of that name."""
    needs: dict[str, int]
    """The item that takes the need for that name: its pool, if it has one."""
    sources: list[list[Product | Material]]
    dated: list[list[tuple[int, int, Bill]]]
    """For each item, its bills, each with its first day and the day after its last."""

    def today(self, item: int) -> Bill:
        return next((bill for first, end, bill in self.dated[item] if first <= 0 < end), [])

    def below(self, item: int) -> list[int]:
        """All that the item may draw on."""
        if self.role[item] is Role.POOL:
            return [self.index[member.item] for member in self.sources[item]]
        return list({component: None for *_, bill in self.dated[item] for component, _ in bill})


def bills_of(plant: Plant, calendar: Calendar, on_work_order: Collection[str]) -> Bills:
    every: list[Product | Material] = [*plant.products, *plant.materials]
    named = {item.item: item for item in every}
    stocked = {name: Role.PRODUCT if isinstance(i, Product) else Role.MATERIAL for name, i in named.items()}
    members = {m.item: [m.item, *m.substitutes] for m in plant.materials if m.substitutes}
    needs = stocked | dict.fromkeys(members, Role.POOL)

    parents: dict[tuple[str, Role], list[tuple[str, Role]]] = {node: [] for node in stocked.items()}
    for name, names in members.items():
        parents[name, Role.POOL] = []
        for member in names:
            parents[member, stocked[member]].append((name, Role.POOL))
    for product in plant.products:
        for role in (Role.PRODUCT, Role.WORK_ORDERS)[: 1 + (product.item in on_work_order)]:
            parents.setdefault((product.item, role), [])
            for component in {name: None for bill in product.bills for name in bill}:
                parents[component, needs[component]].append((product.item, role))
    depth: dict[tuple[str, Role], int] = {}
    for node in TopologicalSorter(parents).static_order():
        depth[node] = max((depth[parent] + 1 for parent in parents[node]), default=0)
    nodes = sorted(parents, key=lambda node: (NEVER if node[1] is Role.MATERIAL else depth[node], node[1]))
    place = {node: position for position, node in enumerate(nodes)}
    index, needed = ({name: place[name, role] for name, role in roles.items()} for roles in (stocked, needs))

    sources: list[list[Product | Material]] = []
    dated: list[list[tuple[int, int, Bill]]] = []
    for name, role in nodes:
        item = named[name]
        if isinstance(item, Product):
            sources.append([item])
            dated.append(_dated_bills(item, calendar, needed))
        elif role is Role.POOL:
            sources.append([named[member] for member in members[name]])
            dated.append([(0, NEVER, [(index[name], 1.0)])])
        else:
            sources.append([item.bought_from(source) for source in item.sources] or [item])
            dated.append([])
    return Bills(
        [named[name] for name, _ in nodes], [role for _, role in nodes], index, needed, sources, dated
    )


def _dated_bills(product: Product, calendar: Calendar, needs: dict[str, int]) -> list[tuple[int, int, Bill]]:
    changes = sorted(product.bom_changes, key=lambda change: change.valid_from)
    firsts = [0, *(max(0, calendar.day_of(change.valid_from)) for change in changes)]
    bills = [product.bom, *(change.bom for change in changes)]
    return [
        (first, end, [(needs[name], per / product.yield_) for name, per in bill.items() if per > 0])
        for first, end, bill in zip(firsts, [*firsts[1:], NEVER], bills, strict=True)
        if first < end
    ]
