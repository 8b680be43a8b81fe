"""The `sensing.iq` section of the configuration."""

from hardware.schema import Settings


class IqSettings(Settings, frozen=True):
    pass
