"""What the search changes, and what follows from it.

An end product's quantities are its `floor`s. Every other item is derived: it has at least its floors,
and buys or makes more whenever its stock would run out. `cover` marks a period that such a top-up in
the period before also provides for. So a move on a product carries down the whole bill by itself.
`dip` marks a period in which the item may fall below its safety stock without a top-up.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shelfplan.planning.problem import Floats, Ints
from shelfplan.solving.search.tables import Tables

# Layers of `State.cells`
FLOOR, COVER, NEED, USAGE, DIP = range(5)
# Columns of `State.ledger`. BREACH is missing components, in units of the demand that they could serve.
MONEY, SHORTAGE, THAWED, BREACH, CARRIED = range(5)
# Columns of `State.span`
FIRST, LAST, FIRST_SLOT, END_SLOT, WENT_BACK, TRIAL_WENT_BACK = range(6)
# Rows of `State.scratch`
SHELF, SHIPPED, LEFTOVER, SPARE = range(4)
# Entries of `State.counts`
LOGGED, DIRTY = range(2)


class State(NamedTuple):
    cells: Floats
    """[layer, item, period]; the layer USAGE is indexed by limit. Every write is logged, to be undone."""
    quantity: Floats
    stock: Floats
    ledger: Floats
    """[item, period, column]: each period's prices, and the stock that it carries into the next."""
    shortage: Floats
    tolls: Floats
    """[limit, period]: the price of a unit of overload."""
    trial_quantity: Floats
    trial_stock: Floats
    trial_ledger: Floats
    dirty: Ints
    """The items that the current move touches, parents first."""
    span: Ints
    """[item, column]: the periods and slots that the move touches. Trial values hold only there."""
    log_cell: Ints
    log_value: Floats
    counts: Ints
    scratch: Floats
    set_aside: Floats
    """[grade]: what free picking leaves unpicked, as of the item's last pricing."""
    random: NDArray[np.uint64]


def empty_state(tables: Tables, seed: int) -> State:
    count, periods = tables.slots.shape
    log_size = (len(tables.links) + 4 * count + 8) * periods
    return State(
        cells=np.zeros((5, max(count, len(tables.limits)), periods)),
        quantity=np.zeros((count, periods)),
        stock=np.zeros((count, periods)),
        ledger=np.zeros((count, periods, 5)),
        shortage=np.zeros(count),
        tolls=np.zeros_like(tables.capacity),
        trial_quantity=np.zeros((count, periods)),
        trial_stock=np.zeros((count, periods)),
        trial_ledger=np.zeros((count, periods, 5)),
        span=np.zeros((count, 6), np.int64),
        dirty=np.zeros(count + 1, np.int64),
        log_cell=np.zeros((log_size, 3), np.int64),
        log_value=np.zeros(log_size),
        counts=np.zeros(2, np.int64),
        scratch=np.zeros((4, 3 * periods)),
        set_aside=np.zeros(len(tables.grades)),
        random=np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64),
    )
