"""One module for each format.

A module has ``recognise(table)``, which names the kind of table from its header or returns None, and
``read(table, kind)``, which returns its fixes, as `fix_rows` makes them, or its wet/dry `records`.
"""

from types import ModuleType

from pymc_haulouts.telemetry.formats import cls, movebank, plain, sea, smru, wildlife_computers
from pymc_haulouts.telemetry.table import Table

_FORMATS = (wildlife_computers, cls, smru, movebank, sea, plain)


def recognise(table: Table, among_others: bool) -> tuple[ModuleType, str] | None:
    """The module that reads a table, and the table's kind.

    A folder holds much else that has times and positions, so ``among_others`` a table must say more plainly what it is.
    """
    if among_others and smru.is_uncleaned(table):
        return None
    for module in _FORMATS:
        if module is plain and among_others and _is_sideline(table):
            return None
        if module is plain and not among_others:
            plain.find_time(table)
        if kind := module.recognise(table):
            return module, kind
    return None


def _is_sideline(table: Table) -> bool:
    return wildlife_computers.is_sideline(table) or smru.is_sideline(table) or plain.is_sideline(table)
