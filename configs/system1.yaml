# System 1 of Liu, Weber and Zhang (Table 1), set as their example 2.
# Every channel tends to stay as it is.
version: 1
select: 1
discount: 0.999
sensing:
  false_alarm: 0.1
channels:
  - {name: ch1, p01: 0.1, p11: 0.3, reward: 0.88}
  - {name: ch2, p01: 0.4, p11: 0.6, reward: 0.22}
  - {name: ch3, p01: 0.3, p11: 0.4, reward: 0.33}
  - {name: ch4, p01: 0.4, p11: 0.7, reward: 0.193}
  - {name: ch5, p01: 0.1, p11: 0.2, reward: 1}
  - {name: ch6, p01: 0.3, p11: 0.6, reward: 0.2558}
  - {name: ch7, p01: 0.5, p11: 0.8, reward: 0.1549}
