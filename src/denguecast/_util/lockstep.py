"""Vectorising over regions, for code that is written for one place.

On a place's small arrays, NumPy takes longer to start than to finish. So `in_lockstep` runs several
regions as coroutines. Each pauses when it calls a function marked `over_regions`, and once all have
paused, that function is called just once, on their stacked arrays.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextvars import copy_context
from functools import partial, wraps
from typing import Any, NamedTuple, cast

import numpy as np
from greenlet import getcurrent, greenlet


class _Region(greenlet):
    """A coroutine. It pauses by switching to its parent with a `_Call`."""


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def over_regions[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """`function` gets and returns arrays with a first axis of regions, which its callers never see.

    Arrays may be in tuples. Calls are joined if their shapes and all their other arguments are
    equal. No region's result may depend on the others, not even in its rounding.
    """

    @wraps(function)
    def for_one_place(*arguments: Any) -> Any:
        call, running = _Call(function, arguments), getcurrent()
        if isinstance(running, _Region) and running.parent is not None:
            return running.parent.switch(call)
        return _joined([call])[0]

    return cast(Callable[P, T], for_one_place)


def in_turn[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """The regions call it one after another, while its code is still in the processor's cache."""
    wait_for_others = over_regions(lambda nothing: nothing)

    @wraps(function)
    def after_waiting(*arguments: P.args, **options: P.kwargs) -> T:
        wait_for_others(np.empty(0))
        return function(*arguments, **options)

    return after_waiting


def in_lockstep[T](works: Iterable[Callable[[], T]]) -> list[T]:
    """What each of `works` returns. If one raises, the others are given up."""
    regions = [_Region(work) for work in works]
    results: dict[_Region, Any] = {}
    # By function, in the order in which they were first called, so that stragglers catch up.
    waiting: dict[Callable[..., Any], dict[_Region, _Call]] = defaultdict(dict)

    def go_on(region: _Region, resume: Callable[[], Any]) -> None:
        found = resume()
        if region.dead:
            results[region] = found
        else:
            waiting[found.function][region] = found

    try:
        for region in regions:
            region.gr_context = copy_context()
            go_on(region, region.switch)
        while calls := next(filter(None, waiting.values()), None):
            groups = defaultdict(list)
            for region, call in calls.items():
                groups[_likeness(call.arguments)].append(region)
            for group in groups.values():
                for region, resume in _answered({each: calls.pop(each) for each in group}):
                    go_on(region, resume)
    finally:
        for region in filter(None, regions):  # those still under way, after Ctrl-C for instance
            region.throw()
    return [results[region] for region in regions]


def _answered(calls: dict[_Region, _Call]) -> list[tuple[_Region, Callable[[], Any]]]:
    """How each region resumes. An error goes only to the region that causes it."""
    try:
        answers = zip(calls, _joined(list(calls.values())), strict=True)
        return [(region, partial(region.switch, answer)) for region, answer in answers]
    except Exception as error:
        if len(calls) == 1:
            return [(region, partial(region.throw, error)) for region in calls]
        return [pair for region, call in calls.items() for pair in _answered({region: call})]


def _joined(calls: Sequence[_Call]) -> list[Any]:
    stacked = calls[0].function(*_stacked([call.arguments for call in calls]))
    return _unstacked(stacked, len(calls))


def _likeness(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype
    return tuple(map(_likeness, value)) if isinstance(value, tuple) else value


def _stacked(values: Sequence[Any]) -> Any:
    first = values[0]
    if isinstance(first, tuple):
        return _like(first, map(_stacked, zip(*values, strict=True)))
    return np.array(values) if isinstance(first, np.ndarray) else first


def _unstacked(value: Any, regions: int) -> list[Any]:
    if isinstance(value, tuple):
        parts = [_unstacked(part, regions) for part in value]
        return [_like(value, own) for own in zip(*parts, strict=True)]
    return list(value)


def _like(example: tuple[Any, ...], parts: Iterable[Any]) -> tuple[Any, ...]:
    """A named tuple keeps its names."""
    return getattr(example, "_make", tuple)(parts)
