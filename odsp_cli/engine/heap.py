"""A binary min-heap in two arrays. The caller tracks its size: `push` and `pop_min` return the new one."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, new_ids
from odsp_cli.core.jit import step, uint32


class Heap(NamedTuple):
    key: Floats  # Entries are at 1 to size, so the minimum is key[1].
    item: Ids


def new_heap(capacity: int) -> Heap:
    return Heap(np.empty(capacity + 2), new_ids(capacity + 2))


@step
def push(heap: Heap, size: int, key: float, item: int) -> int:
    at = uint32(size + 1)
    while at > 1 and heap.key[at >> 1] > key:
        heap.key[at] = heap.key[at >> 1]
        heap.item[at] = heap.item[at >> 1]
        at = uint32(at >> 1)
    heap.key[at] = key
    heap.item[at] = item
    return size + 1


@step
def replace_min(heap: Heap, size: int, key: float, item: int) -> None:
    heap.key[size + 1] = INF  # A sentinel, so that a missing right child needs no test.
    at, child = uint32(1), uint32(2)
    while child <= size:
        child = uint32(child + (heap.key[child + 1] < heap.key[child]))
        if heap.key[child] >= key:
            break
        heap.key[at] = heap.key[child]
        heap.item[at] = heap.item[child]
        at, child = child, uint32(2 * child)
    heap.key[at] = key
    heap.item[at] = item


@step
def pop_min(heap: Heap, size: int) -> int:
    replace_min(heap, size - 1, heap.key[size], heap.item[size])
    return size - 1
