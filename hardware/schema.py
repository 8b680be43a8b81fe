"""Building blocks for the settings of every layer. The configuration loader reads these types."""

from typing import Annotated

import msgspec

Probability = Annotated[float, msgspec.Meta(ge=0, le=1)]
ErrorRate = Annotated[float, msgspec.Meta(ge=0, lt=1)]
Positive = Annotated[float, msgspec.Meta(gt=0)]
NonNegative = Annotated[float, msgspec.Meta(ge=0)]
Count = Annotated[int, msgspec.Meta(ge=1, le=10**15)]
Whole = Annotated[int, msgspec.Meta(ge=0, le=10**15)]

# The loader makes both absolute, from the configuration file's folder (of endpoints, ipc:// only).
FilePath = Annotated[str, msgspec.Meta(extra={"relative": "path"})]
Endpoint = Annotated[str, msgspec.Meta(extra={"relative": "endpoint"})]


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A section of the configuration. Checks that span its keys go in `__post_init__`."""
