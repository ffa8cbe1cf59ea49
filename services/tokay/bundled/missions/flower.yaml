# The paper's second experiment. At each petal's tip the inner wheels pass 90°, so the robot
# stops and re-steers on the way in and on the way out.
version: 1
name: flower
start: {x: 0.6, y: 0.2, heading_deg: 90}
steps:
  - curve:
      x: 0.5*cos(2*pi*t/35)*cos(2*pi*t/70) + 0.1
      y: 0.5*cos(2*pi*t/35)*sin(2*pi*t/70) + 0.2
      heading: tangent
      duration: 70
