"""The paper's statements. Importing a module registers its checks."""

import re

from ..registry import STATEMENTS, Statement
from . import appendix, constants, identities, oracle, strong, weak

__all__ = ["all_statements", "appendix", "constants", "identities", "oracle", "strong", "weak"]


def _place(statement: Statement) -> tuple[bool, list[int]]:
    number = re.search(r"(\d+)\.(\d+)", statement.id)
    section, item = map(int, number.groups()) if number else (2, 5)  # the assumptions precede Proposition 2.6
    return not statement.sharp, [section, not statement.id.startswith("eq"), item]


def all_statements() -> list[Statement]:
    """The sharp checks first, then the paper's order."""
    return sorted(STATEMENTS, key=_place)
