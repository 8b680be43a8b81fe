"""`crcontroller paper`."""

from pathlib import Path
from typing import Annotated

import typer

from crcontroller.cli.options import AsJson


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path(
        "paper-results"
    ),
    as_json: AsJson = False,
) -> None:
    """Reproduce the tables and figures of Liu, Weber and Zhang."""
    from crcontroller.analysis.paper.examples import HORIZON
    from crcontroller.analysis.paper.reproduce import reproduce
    from crcontroller.cli.console import note, print_json, print_table, say

    results = reproduce(out, on_step=note)
    if as_json:
        print_json(results)
        return
    say(f"Table 2, with the expected discounted reward over {HORIZON} slots and M = 1:")
    say()
    header = ["example", "system", "e", "discount", "threshold", "indexable", "optimal"]
    rows = [
        [
            *(f"{n:g}" for n in (row.example, row.system, row.false_alarm, row.discount)),
            *(
                "yes" if met else "-"
                for met in (row.threshold_condition, row.indexability_condition)
            ),
            f"{row.optimal[-1]:.6f}",
            *(f"{values[-1] / row.optimal[-1]:.2%}" for values in (row.whittle, row.myopic)),
        ]
        for row in results.examples
    ]
    print_table([*header, "whittle", "myopic"], rows)
    say()
    say("A dash is a condition of (64) that is not met: no guarantee, and no fault.")
    say(f"Wrote {len(results.files)} files to {out}.")
