"""Argument types that several commands share."""

import argparse
from collections.abc import Callable
from math import inf


def whole(least: int, most: int = 10**9) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"give a whole number from {least} to {most}")
        return int(text)

    return parse


def seconds(text: str) -> float:
    if not 0 < _number(text) < inf:
        raise argparse.ArgumentTypeError("give a number of seconds above 0")
    return float(text)


def chance(text: str) -> float:
    if not 0 <= _number(text) <= 1:
        raise argparse.ArgumentTypeError("give a number from 0 to 1")
    return float(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return -1.0
