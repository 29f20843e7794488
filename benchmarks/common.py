"""Timing and reporting."""

import statistics
import time


def median_times(*actions, rounds=15):
    """Seconds for each action. They take turns, so that a busy machine slows all of them alike."""
    spent = [[] for _ in actions]
    for turn in range(rounds + 1):
        for action, times in zip(actions, spent, strict=True):
            started = time.perf_counter()
            action()
            times += [time.perf_counter() - started] * (turn > 0)
    return [statistics.median(times) for times in spent]


def row(what, measured, target="", met=None):
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"| {what} | {measured} | {target} | {verdict} |", flush=True)
    return met is not False
