version: 1
select: 2
discount: 0.95
policy: whittle
iterations: 4
learn: false
learning: {change_every_slots: 20000}
seed: 7
slot_ms: 10
sensing:
  backend: emulated
  false_alarm: 0.1
  miss_detection: 0.2
  changes:
    - {slot: 1000, channel: a, p01: 0.5, p11: 0.5}
link: {backend: emulated, ack_loss: 0.05, endpoint: "ipc://link", bench_test: false}
limits:
  blocked: [c]
  hold_off_s: 0.02
  duty_cycle:
    - {share: 0.5, window_s: 1, channels: [a, b]}
  unacked:
    - {grants: 5, window_slots: 100}
bus:
  control: tcp://127.0.0.1:5555
  monitor: tcp://127.0.0.1:5556
  keys: keys
  allow_unencrypted_network: false
  hang_timeout_s: 2
log: {path: slots.jsonl, rotate_mb: 100, keep: 3}
metrics: {port: 9464, host: 127.0.0.1}
state_file: state.json
state_every_s: 2
fitted_on: 0123456789abcdef
channels:
  - {name: a, p01: 0.1, p11: 0.9, reward: 2, initial_belief: 0.4, false_alarm: 0.05}
  - {name: b, p01: 0.3, p11: 0.8, learn: true, miss_detection: 0.3}
  - {name: c, p01: 0.9, p11: 0.2, center_hz: 868.1e6, bandwidth_hz: 125e3}
