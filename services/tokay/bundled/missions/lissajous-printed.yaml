# The paper's first curve exactly as printed. It is nearly a cusp in two places, where the tangent
# heading would need fifteen times the wheels' top speed, so the planner slows it down.
version: 1
name: lissajous-printed
start: {x: 0.511229, y: 0, heading_deg: 61.2435}
steps:
  - curve:
      x: 0.75*cos(0.1*t - pi/2 + 0.75)
      y: -0.5*sin(0.2*t - pi)
      heading: tangent
      duration: 62.8319
