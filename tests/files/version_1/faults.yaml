version: 1
resume: true
faults:
  - {at: 1, fault: freeze, service: planner, duration: 2}
  - {at: 5, fault: servo_silent, servo: 3, duration: 1}
  - {at: 8, fault: load_cell_stuck, cell: 2, duration: 1}
  - {at: 9, fault: slippery, centre: [1, 0], radius: 0.2, amount: 0.4}
