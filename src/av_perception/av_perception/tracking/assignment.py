"""Pairs tracks with boxes. SciPy could, but importing it would cost a node 50 MB."""

from __future__ import annotations

import heapq
from collections.abc import Mapping


def best_pairs(gains: Mapping[int, Mapping[int, float]]) -> dict[int, int]:
    """Each paired row's column, for the greatest total of `gains[row][column]`, all above 0.

    This is the Hungarian method in its shortest-path form, on the few pairs that are possible.
    """
    favourites = {row: max(some, key=some.__getitem__) for row, some in gains.items() if some}
    if len(set(favourites.values())) == len(favourites):
        return favourites
    # A negative column is the row's own, and stands for having no pair.
    costs = {
        row: {-1 - row: 0.0} | {column: -gain for column, gain in some.items()}
        for row, some in gains.items()
    }
    owners: dict[int, int] = {}
    prices: dict[int, float] = {}
    for row in costs:
        _add_row(row, costs, owners, prices)
    return {row: column for column, row in owners.items() if column >= 0}


def _add_row(
    row: int, costs: dict[int, dict[int, float]], owners: dict[int, int], prices: dict[int, float]
) -> None:
    """Give `row` a column, along the cheapest chain of rows that move to another."""
    origin = -1 - row
    queue = [(cost + prices.get(one, 0.0), one, origin) for one, cost in costs[row].items()]
    heapq.heapify(queue)
    distances: dict[int, float] = {}
    came_from: dict[int, int] = {}
    while True:
        distance, column, before = heapq.heappop(queue)
        if column in distances:
            continue
        distances[column], came_from[column] = distance, before
        if column not in owners:
            break
        options = costs[owners[column]]
        start = distance - options[column] - prices[column]
        for other, cost in options.items():
            heapq.heappush(queue, (start + cost + prices.get(other, 0.0), other, column))
    for reached, its_distance in distances.items():
        prices[reached] = prices.get(reached, 0.0) + distance - its_distance
    while (before := came_from[column]) != origin:
        owners[column], column = owners[before], before
    owners[column] = row
