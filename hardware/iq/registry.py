"""The sources that a configuration can name."""

from hardware.iq import file, gnuradio, rtl_tcp, soapy, synthetic

AnySource = (
    file.FileSettings
    | gnuradio.GnuRadioSettings
    | rtl_tcp.RtlTcpSettings
    | soapy.SoapySettings
    | synthetic.SyntheticSettings
)
