"""Pieces of the notes and error messages."""

import re
from collections.abc import Iterable


def printable(text: str) -> str:
    """Spell out control characters, so that text from a file cannot drive a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quote(value: object) -> str:
    text = str(value)
    return f"'{printable(text if len(text) <= 60 else text[:57] + '...')}'"


def listing(values: Iterable[object], most: int = 8) -> str:
    items = list(values)
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(quote, items[:most])) + more


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("x") else "s")


def option(keyword: str, value: str) -> str:
    """An option as the command line and Python spell it."""
    return f'--{keyword.replace("_", "-")} {value} ({keyword}="{value}" in Python)'


def _argument(text: str) -> str:
    """Text as a shell takes it, on Windows too."""
    return text if re.fullmatch(r"[\w.:-]+", text) else f'"{text}"'


def column_option(**names: str) -> str:
    flags = " ".join(f"--column {role}={_argument(printable(name))}" for role, name in names.items())
    return f"{flags} (columns={names} in Python)"
