# System 4 of Liu, Weber and Zhang (Table 1), set as their example 16.
# Some channels tend to stay, and some to flip.
version: 1
select: 1
discount: 0.999
sensing:
  false_alarm: 0.1
channels:
  - {name: ch1, p01: 0.8, p11: 0.6, reward: 0.4286}
  - {name: ch2, p01: 0.4, p11: 0.7, reward: 0.5}
  - {name: ch3, p01: 0.9, p11: 0.2, reward: 0.5397}
  - {name: ch4, p01: 0.5, p11: 0.6, reward: 0.5143}
  - {name: ch5, p01: 0.7, p11: 0.4, reward: 0.5306}
  - {name: ch6, p01: 0.2, p11: 0.5, reward: 1}
  - {name: ch7, p01: 0.6, p11: 0.3, reward: 0.619}
