version: 1
resume: true    # resume by itself once a cause has cleared
faults:
  - {at: 5, fault: fan_weak, duration: 2}
  - {at: 15, fault: kill, service: inner_loop}
  - {at: 25, fault: slippery, centre: [1, -0.4], radius: 0.2, amount: 0.5}
