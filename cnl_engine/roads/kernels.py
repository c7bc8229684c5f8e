"""The compiled loops of `hierarchy`. They stand in one file, since Numba's cache watches only that."""

import numpy as np

from cnl_engine.numerics.jit import inlined, kernel, step
from cnl_engine.roads.links import NEVER

LANES = 32  # searches that share one sweep
_LOW = 2**32 - 1  # a heap's key is its priority above these bits and a state in them
_WITNESS_STATES = 60  # searched for a path that makes a shortcut needless; more save hardly any

Array = np.ndarray


@step
def _push(heap: Array, key: int) -> None:
    """heap[0] is its size."""
    heap[0] += 1
    at = heap[0]
    while at > 1 and heap[at // 2] > key:
        heap[at] = heap[at // 2]
        at //= 2
    heap[at] = key


@step
def _pop(heap: Array) -> int:
    least, key, size, at = heap[1], heap[heap[0]], heap[0] - 1, 1
    heap[0] = size
    while 2 * at <= size:
        child = 2 * at + (2 * at < size and heap[2 * at + 1] < heap[2 * at])
        if heap[child] >= key:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = key
    return least


# While states are contracted, lists[2s] and lists[2s + 1] hold the (start, count, room) of the arcs out of and into s.
# An arc in the pool is (other state, ticks, original arcs in it). The last of the lists says how much of it is used.


@step
def _add_arc(lists: Array, pool: Array, owner: int, other: int, ticks: int, hops: int) -> None:
    start, count = lists[owner, 0], lists[owner, 1]
    at = start
    while at < start + count and pool[at, 0] != other:
        at += 1
    if at < start + count and pool[at, 1] <= ticks:
        return
    if at == start + count:
        if count == lists[owner, 2]:
            moved = lists[-1, 0]
            for arc in range(count):
                for field in range(3):
                    pool[moved + arc, field] = pool[start + arc, field]
            lists[owner, 0], lists[owner, 2], at = moved, 2 * count + 2, moved + count
            lists[-1, 0] += 2 * count + 2
        lists[owner, 1] += 1
    pool[at, 0], pool[at, 1], pool[at, 2] = other, ticks, hops


@inlined
def _longest_in_doubt(lists: Array, pool: Array, state: int, so_far: int, ticks: Array) -> int:
    """Of the paths on through a state, the longest for which another as short may yet be found; -1 for none."""
    longest = -1
    for out in range(lists[2 * state, 0], lists[2 * state, 0] + lists[2 * state, 1]):
        end, through = pool[out, 0], so_far + pool[out, 1]
        if through < ticks[end] and lists[2 * end + 1, 1] > 1:
            longest = max(longest, through)
    return longest


@inlined
def _search_around(
    lists: Array, pool: Array, start: int, avoided: int, to_avoided: int, ticks: Array, heap: Array, touched: Array
) -> int:
    """A short Dijkstra. Returns how many states it has touched."""
    ticks[start], touched[0], count, heap[0] = 0, start, 1, 0
    _push(heap, start)
    for _ in range(_WITNESS_STATES):
        if heap[0] == 0:
            break
        key = _pop(heap)
        state, so_far = key & _LOW, key >> 32
        if so_far > ticks[state]:
            continue
        longest = _longest_in_doubt(lists, pool, avoided, to_avoided, ticks)
        if so_far > longest:
            break
        for arc in range(lists[2 * state, 0], lists[2 * state, 0] + lists[2 * state, 1]):
            other, then = np.int64(pool[arc, 0]), so_far + pool[arc, 1]
            if other != avoided and then <= longest and then < ticks[other] and heap[0] + 1 < len(heap):
                if ticks[other] == NEVER:
                    touched[count] = other
                    count += 1
                ticks[other] = then
                _push(heap, then << 32 | other)
    return count


@step
def _find_shortcuts(
    lists: Array, pool: Array, state: int, ticks: Array, heap: Array, touched: Array, shortcuts: Array
) -> int:
    """The paths through a state for which no other is known to be as short."""
    outs = range(lists[2 * state, 0], lists[2 * state, 0] + lists[2 * state, 1])
    found = 0
    for into in range(lists[2 * state + 1, 0], lists[2 * state + 1, 0] + lists[2 * state + 1, 1]):
        start = np.int64(pool[into, 0])
        count = _search_around(lists, pool, start, state, pool[into, 1], ticks, heap, touched)
        for out in outs:
            through = pool[into, 1] + pool[out, 1]
            if through < ticks[pool[out, 0]]:
                shortcuts[found, 0], shortcuts[found, 1] = start, pool[out, 0]
                shortcuts[found, 2], shortcuts[found, 3] = through, min(pool[into, 2] + pool[out, 2], NEVER)
                found += 1
        for at in range(count):
            ticks[touched[at]] = NEVER
    return found


@kernel
def contract(
    lists: Array,
    pool: Array,
    queue: Array,
    level: Array,
    ticks: Array,
    heap: Array,
    touched: Array,
    shortcuts: Array,
    steps: int,
) -> bool:
    """Take the least important states out, for so many steps. False if `pool` or `shortcuts` must grow first."""
    for _ in range(steps):
        if queue[0] == 0:
            break
        state = queue[1] & _LOW
        arcs, hops, room = 0, 0, 0
        for owner in range(2 * state, 2 * state + 2):
            for arc in range(lists[owner, 0], lists[owner, 0] + lists[owner, 1]):
                arcs, hops = arcs + 1, hops + pool[arc, 2]
                room += 4 * (lists[2 * pool[arc, 0] + 1 - owner % 2, 1] + lists[owner ^ 1, 1] + 2)
        if lists[-1, 0] + room > len(pool) or lists[2 * state, 1] * lists[2 * state + 1, 1] > len(shortcuts):
            return False
        _pop(queue)
        found, new_hops = _find_shortcuts(lists, pool, state, ticks, heap, touched, shortcuts), 0
        for at in range(found):
            new_hops += shortcuts[at, 3]
        key = (100 * level[state] + 400 * found // (arcs + 1) + 200 * new_hops // (hops + 1)) << 32 | state
        if queue[0] and key > queue[1]:
            _push(queue, key)
            continue
        for owner in range(2 * state, 2 * state + 2):
            for arc in range(lists[owner, 0], lists[owner, 0] + lists[owner, 1]):
                other = pool[arc, 0]
                level[other] = max(level[other], level[state] + 1)
                theirs = 2 * other + 1 - owner % 2
                at = lists[theirs, 0]
                while pool[at, 0] != state:
                    at += 1
                lists[theirs, 1] -= 1
                for field in range(3):
                    pool[at, field] = pool[lists[theirs, 0] + lists[theirs, 1], field]
        for at in range(found):
            start, end, through, its_hops = shortcuts[at, 0], shortcuts[at, 1], shortcuts[at, 2], shortcuts[at, 3]
            _add_arc(lists, pool, 2 * start, end, through, its_hops)
            _add_arc(lists, pool, 2 * end + 1, start, through, its_hops)
    return True


@kernel
def mark_above(first: Array, above: Array, is_marked: Array) -> None:
    for state in range(len(is_marked)):
        if is_marked[state]:
            for arc in range(first[state], first[state + 1]):
                is_marked[above[arc]] = True


@kernel
def climb(
    sources: tuple[Array, Array, Array],
    up: tuple[Array, Array, Array],
    place: Array,
    ticks: Array,
    heap: Array,
    table: Array,
) -> None:
    """Search upward from each source, into its lane of `table`. `place` is a state's row there, or -1."""
    for lane in range(len(sources[0]) - 1):
        for door in range(sources[0][lane], sources[0][lane + 1]):
            ticks[sources[1][door]] = sources[2][door]
            _push(heap, np.int64(sources[1][door]))
        while heap[0]:
            state = _pop(heap)  # the lowest, so all that lead to it are done
            so_far, ticks[state] = ticks[state], NEVER
            if place[state] >= 0:
                table[place[state], lane] = so_far
            for arc in range(up[0][state], up[0][state + 1]):
                other, then = up[1][arc], so_far + up[2][arc]
                if then < ticks[other]:
                    if ticks[other] == NEVER:
                        _push(heap, np.int64(other))
                    ticks[other] = then


@kernel
def descend(lists: tuple[Array, Array, Array], table: Array, into: Array) -> None:
    """From the last row to the first, lower each row of `into` to what its list gives from rows of `table`."""
    for row in range(len(into) - 1, -1, -1):
        own = into[row]
        for arc in range(lists[0][row], lists[0][row + 1]):
            other, ticks = table[lists[1][arc]], lists[2][arc]
            for lane in range(len(own)):
                own[lane] = min(own[lane], np.int32(other[lane] + ticks))
