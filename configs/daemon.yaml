# A daemon to leave running: on a clock, with limits, saved state and a slot log.
#   crcontroller run configs/daemon.yaml
#   crcontroller monitor configs/daemon.yaml      (in another terminal)
version: 1
select: 2
slot_ms: 10
learn: true
sensing:
  false_alarm: 0.1
  miss_detection: 0.01
limits:
  blocked: [alarms]    # never sensed, never granted
  hold_off_s: 0.05     # after a busy detection
  duty_cycle:
    - {share: 0.6, window_s: 10}                              # each channel by itself
    - {share: 0.5, window_s: 10, channels: [low-1, low-2]}    # these together
  unacked:
    - {grants: 10, window_s: 10}
state_file: daemon-state.json    # paths are relative to this file
log:
  path: daemon-slots.jsonl
  rotate_mb: 100
  keep: 10
# metrics: {port: 9464}          # Prometheus, on 127.0.0.1
channels:
  - {name: low-1, p01: 0.02, p11: 0.97}
  - {name: low-2, p01: 0.01, p11: 0.98}
  - {name: mid, p01: 0.03, p11: 0.94}
  - {name: high, p01: 0.50, p11: 0.60}
  - {name: alarms, p01: 0.90, p11: 0.99}
