"""What a recording means: the `sensing.trace` section, and the options of `replay` and `fit`."""

from typing import Literal

from hardware.schema import Count, FilePath, Settings


class TraceSettings(Settings, frozen=True):
    path: FilePath
    one_means: Literal["idle", "busy"] | None = None
    busy_above: float | None = None
    idle_above: float | None = None
    channels: Count | None = None
