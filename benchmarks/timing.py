"""Timing of rivals in alternation, so that a busy machine slows them alike."""

import time


def best_times(rivals, rounds=200, seconds=0.002):
    """The least time per call of each function, over many short bursts."""
    repeats = {}
    for name, function in rivals.items():
        function()
        repeats[name] = max(1, int(seconds / _time(function, 1)))
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, function in rivals.items():
            best[name] = min(best[name], _time(function, repeats[name]))
    return best


def _time(function, repeats):
    start = time.perf_counter()
    for _ in range(repeats):
        function()
    return (time.perf_counter() - start) / repeats
