from shelfplan.messages.outputs import Cost
from shelfplan.reports.wording import apart_from_cost, cost_parts


def test_every_part_of_the_cost_is_shown_once():
    amounts = {name: number for number, name in enumerate(Cost.model_fields, start=1)}
    cost = Cost(**amounts)
    shown = [amount for _, amount in cost_parts(cost) + apart_from_cost(cost)]
    assert sorted([cost.total, *shown]) == sorted(amounts.values())
