"""A benchmark's result, and how it is printed."""

from collections.abc import Iterable
from typing import Any

Row = dict[str, Any]


def row(work: str, beside: str, measured: str, target: str = "", met: bool | None = None) -> Row:
    """`met` is None for a figure that has no target."""
    return {"work": work, "beside": beside, "measured": measured, "target": target, "met": met}


def show(rows: Iterable[Row]) -> None:
    for each in rows:
        verdict = {True: "met", False: "MISSED", None: ""}[each["met"]]
        print(f"{verdict:<7}{each['work']}" + f", beside {each['beside']}" * bool(each["beside"]))
        print(
            f"{'':<9}{each['measured']}" + f"  [target: {each['target']}]" * bool(each["target"]),
            flush=True,
        )
