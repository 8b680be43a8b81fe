"""Makes every table and figure, and writes them to a folder."""

import csv
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgspec

from crcontroller.analysis.paper import figures
from crcontroller.analysis.paper.examples import Example, examples
from crcontroller.config.shipped import shipped
from hardware.errors import InputError
from sensing.files import check_writable, replacing


class Results(msgspec.Struct):
    examples: list[Example]
    figures: dict[str, dict[str, Any]]  # the numbers behind each
    files: list[str]


def reproduce(folder: Path, on_step: Callable[[str], None]) -> Results:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"--out: cannot make {folder} ({error.strerror}); name a folder"
        ) from error
    check_writable(folder / "results.json")
    found: list[Example] = []
    drawings: dict[str, Callable[[], figures.Drawn]] = {
        "values_by_horizon": lambda: figures.values_by_horizon(found),
        "index_curves": figures.index_curves,
        "chain_convergence": figures.chain_convergence,
        "value_functions": figures.value_functions,
        "effect_of_k": lambda: figures.effect_of_k(found),
        "sticky_channels": figures.sticky_channels,
        "running_time": figures.running_time,
    }
    steps = len(drawings) + 1
    on_step(f"[1/{steps}] the 16 examples")
    found.extend(examples())
    contents = {f"system{n}.yaml": shipped(f"system{n}.yaml").read_bytes() for n in (1, 2, 3, 4)}
    contents["table2.csv"] = _table_2(found)
    numbers = {}
    for step, (name, draw) in enumerate(drawings.items(), 2):
        on_step(f"[{step}/{steps}] {name.replace('_', ' ')}")
        figure, numbers[name] = draw()
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=110)
        contents[f"{name}.png"] = picture.getvalue()
    results = Results(found, numbers, [*contents, "results.json"])
    contents["results.json"] = msgspec.json.format(msgspec.json.encode(results)) + b"\n"
    for name, data in contents.items():
        with replacing(folder / name) as file:
            file.write(data)
    return results


def _table_2(found: Sequence[Example]) -> bytes:
    """With each value at the longest horizon."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Example.__struct_fields__)
    for example in found:
        cells = msgspec.structs.astuple(example)
        writer.writerow(cell[-1] if isinstance(cell, list) else cell for cell in cells)
    return text.getvalue().encode()
