"""Sources of IQ samples. Each is one module here, and one line in `registry`.

The configuration loads these modules for their settings, so they import numpy and ZeroMQ late.
"""
