# Channels that the scheduler has to learn, and whose habits change while it runs.
#   crcontroller simulate configs/learning.yaml --report report.html
version: 1
select: 1
learn: true            # p01 and p11 below only drive the emulator
sensing:
  false_alarm: 0.1
  changes:             # no policy is told
    - {slot: 25000, channel: quiet, p01: 0.005, p11: 0.6}
    - {slot: 25000, channel: crowded, p01: 0.1, p11: 0.99}
link:
  ack_loss: 0.05       # ACKs lost although the channel was idle
channels:
  - {name: quiet, p01: 0.05, p11: 0.98}
  - {name: bursty, p01: 0.02, p11: 0.96}
  - {name: crowded, p01: 0.005, p11: 0.6}
  - {name: known, p01: 0.4, p11: 0.5, learn: false}
