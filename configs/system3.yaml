# System 3 of Liu, Weber and Zhang (Table 1), set as their example 8.
# System 1 with p01 and p11 swapped.
version: 1
select: 1
discount: 0.69
sensing:
  false_alarm: 0.1
channels:
  - {name: ch1, p01: 0.3, p11: 0.1, reward: 0.7273}
  - {name: ch2, p01: 0.6, p11: 0.4, reward: 0.3636}
  - {name: ch3, p01: 0.4, p11: 0.3, reward: 0.5}
  - {name: ch4, p01: 0.7, p11: 0.4, reward: 0.3377}
  - {name: ch5, p01: 0.2, p11: 0.1, reward: 1}
  - {name: ch6, p01: 0.6, p11: 0.3, reward: 0.3939}
  - {name: ch7, p01: 0.8, p11: 0.5, reward: 0.2955}
