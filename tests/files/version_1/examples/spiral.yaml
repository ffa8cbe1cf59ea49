start: {x: 0.2, heading_deg: 80}
steps:
  - curve:
      x: (0.2 + 0.01*t) * cos(0.3*t)
      y: (0.2 + 0.01*t) * sin(0.3*t)
      heading: tangent
      duration: 10
  - goto: {x: -0.3, y: 0.3, heading_deg: 150}
  - turn: {by_deg: -90}
