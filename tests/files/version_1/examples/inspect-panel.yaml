version: 1
name: inspect-panel
surface: {tilt_deg: 90, friction: 0.8}      # 0 floor, 90 wall, 180 ceiling
start: {x: 0, y: 0, heading_deg: 0}         # where the simulator puts the robot
work_area: {x: [-0.2, 0.7], y: [-0.3, 0.5]} # the whole robot stays inside
steps:
  - goto: {x: 0.2, y: 0, speed: 0.08}
  - curve: {x: 0.2 + 0.1*sin(0.5*t), y: 0.02*t, heading: keep, duration: 6}
  - path: {points: [[0.4, 0.1], [0.4, 0.2], [0.3, 0.2]]}
  - path: {file: scan.csv}
  - raster: {corner: [0, 0], size: [0.3, 0.1], pitch: 0.1}
  - turn: {heading_deg: 10}
  - wait: 2
  - mark: probe-reading
  - set: {adhesion: 90, thrust: 20}
  - repeat: {times: 2, steps: [{goto: {x: 0, y: 0}}, {goto: {x: 0.1, y: 0}}]}
