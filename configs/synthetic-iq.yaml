# Energy detection on made-up IQ: no radio, no files.
#   crcontroller run configs/synthetic-iq.yaml --slots 2000
version: 1
select: 1
sensing:
  backend: iq
  false_alarm: 0.05          # sets the threshold; `check` prints the miss rate that follows
  iq:
    source:
      type: synthetic
      sample_rate_hz: 2e6
      snr_db: 0              # of the owners, in their channels
    dwell_ms: 1
    snr_db: 0                # the weakest owner that the miss rate is stated for
    # calibration: synthetic-calibration.json   # left out, the true noise floor is used
link:
  backend: emulated          # a grant is acknowledged if the owner is absent
channels:
  - {name: a, center_hz: 868.1e6, bandwidth_hz: 200e3, p01: 0.02, p11: 0.95}
  - {name: b, center_hz: 868.4e6, bandwidth_hz: 200e3, p01: 0.05, p11: 0.90}
  - {name: c, center_hz: 868.7e6, bandwidth_hz: 200e3, p01: 0.10, p11: 0.85}
  - {name: d, center_hz: 869.0e6, bandwidth_hz: 200e3, p01: 0.03, p11: 0.92}
