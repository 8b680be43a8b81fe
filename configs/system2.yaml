# System 2 of Liu, Weber and Zhang (Table 1), set as their example 6.
# Every channel tends to flip.
version: 1
select: 1
discount: 0.48
sensing:
  false_alarm: 0.1
channels:
  - {name: ch1, p01: 0.8, p11: 0.6, reward: 0.515}
  - {name: ch2, p01: 0.6, p11: 0.4, reward: 0.6666}
  - {name: ch3, p01: 0.4, p11: 0.2, reward: 1}
  - {name: ch4, p01: 0.9, p11: 0.2, reward: 0.6296}
  - {name: ch5, p01: 0.8, p11: 0.4, reward: 0.5833}
  - {name: ch6, p01: 0.6, p11: 0.1, reward: 0.81}
  - {name: ch7, p01: 0.7, p11: 0.3, reward: 0.67}
