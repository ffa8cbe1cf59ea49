# The paper's third experiment: the figure-eight on a wall, with the thrusters pointing up.
version: 1
name: wall-eight
surface: {tilt_deg: 90, friction: 0.8}
start: {x: 0.75, y: 0, heading_deg: 0}
steps:
  - curve:
      x: 0.75*sin(0.1*t) + 0.75
      y: 0.5*sin(0.2*t)
      heading: keep
      duration: 62.8319
