# What `crcontroller demo` plays: eight emulated channels, of which two are sensed in each slot.
version: 1
select: 2              # M: how many channels can be sensed in one slot
discount: 0.99         # how much the next slot counts beside this one
policy: whittle        # or myopic, thompson, round-robin, random
sensing:
  backend: emulated    # or trace (a recording), iq (a radio)
  false_alarm: 0.1     # P(sensed busy | idle)
  miss_detection: 0.01 # P(sensed idle | busy): each one is a collision with the owner
channels:              # p01 = P(idle next | busy), p11 = P(idle next | idle)
  - {name: ch11, p01: 0.02, p11: 0.97}    # long gaps between long bursts
  - {name: ch12, p01: 0.01, p11: 0.98}
  - {name: ch13, p01: 0.03, p11: 0.94}
  - {name: ch14, p01: 0.015, p11: 0.95}
  - {name: ch15, p01: 0.04, p11: 0.92}
  - {name: ch16, p01: 0.55, p11: 0.55}    # often idle, but never predictable
  - {name: ch17, p01: 0.50, p11: 0.60}
  - {name: ch18, p01: 0.80, p11: 0.30, reward: 0.5}    # flickers, and carries half as much
