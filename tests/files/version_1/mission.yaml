version: 1
name: every-step
surface: {tilt_deg: 90, friction: 0.8}
start: {x: 0, y: 0, heading_deg: 0}
work_area: {x: [-1, 2], y: [-1, 1]}
steps:
  - goto: {x: 0.75, y: 0, speed: 0.08, heading_deg: 0}
  - curve: {x: "0.75*sin(0.1*t) + 0.75", y: "0.5*sin(0.2*t)", heading: keep, duration: 62.83}
  - path: {points: [[1, 0], [1, 0.4], [0.6, 0.4]], heading: keep, speed: 0.1, tolerance: 0.002}
  - path: {file: path.csv, scale: 1.0}
  - raster: {corner: [0, 0], size: [1.0, 0.6], pitch: 0.1, along: x, speed: 0.1}
  - turn: {heading_deg: 10}
  - wait: 2
  - mark: probe-reading
  - set: {adhesion: 90, thrust: 20}
  - repeat: {times: 2, steps: [{goto: {x: 0, y: 0}}, {goto: {x: 0.2, y: 0}}]}
  - set: {adhesion: auto, thrust: auto}
  - turn: {by_deg: -10}
