"""Write catalogue.md from the families' declarations: `python docs/catalogue.py`."""

import math
from pathlib import Path

from jaxgamlss.families import Family
from jaxgamlss.families._catalogue import Categories
from jaxgamlss.families._declarations import DECLARATIONS, FAMILIES, R_NAMES

PAGE = Path(__file__).with_suffix(".md")
OPENING = """<!-- Written by catalogue.py. Edit the declarations, and run it. -->
# The catalogue

Links are log unless stated. Where a moment has no formula, `mean()` and `var()` sum or integrate.
[Families](families.md) has notes on these, and says how other packages' parameters map to ours.
"""
HEADER = "| Name | Other names | Distribution | Parameters (link) | Mean | Variance |\n"
GROUPS = (
    "Counts",
    "Counts from 1",
    "Counts out of n trials",
    "Categories",
    "Real numbers",
    "Positive numbers",
    "Positive numbers and 0",
    "Proportions",
    "Proportions with 0 or 1",
)


def group(family: Family) -> str:
    support = family.support
    has_ends = support.includes_lower or support.includes_upper
    if isinstance(family, Categories):
        return "Categories"
    if any(parameter.known for parameter in family.parameters):
        return "Counts out of n trials"
    if support.discrete:
        return "Counts from 1" if support.lower else "Counts"
    if support.upper == 1:
        return "Proportions" + " with 0 or 1" * has_ends
    return (
        "Real numbers" if support.lower == -math.inf else "Positive numbers" + " and 0" * has_ends
    )


def row(name: str) -> str:
    declared, free = DECLARATIONS[name], [p for p in FAMILIES[name].parameters if not p.known]
    cells = (
        f"`{name}`",
        ", ".join(f"`{theirs}`" for theirs, own in R_NAMES.items() if own == name),
        declared.about,
        ", ".join(p.name + f" ({p.link})" * (p.link != "log") for p in free),
        declared.mean,
        declared.variance,
    )
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"


def page() -> str:
    tables = dict.fromkeys(GROUPS, HEADER + "|---" * 6 + "|\n")
    for name in sorted(FAMILIES, key=lambda name: (not name.islower(), name.lower())):
        tables[group(FAMILIES[name])] += row(name)
    return OPENING + "".join(f"\n## {title}\n\n{table}" for title, table in tables.items())


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
