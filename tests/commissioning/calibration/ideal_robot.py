"""Exact joint readings for a chosen motion, by inverse kinematics of its own."""

import numpy as np

from tokay.commissioning.calibration.recording import Recording

RADII, ZEROS = (1.012, 0.985, 0.993, 1.02), (1.2, -0.4, -1.5, 0.1)  # The diagonals' zeros agree.
ALONG_X = [(0.1, 0, 0), (-0.1, 0, 0)]
EVERY_WAY = [*ALONG_X, (0, 0.1, 0), (0, -0.1, 0), (0, 0, 0.6), (0.1, 0, 0.3), (0.1, 0, -0.3)]
NAMES = [
    f"{wheel}_{joint}" for joint in ("Wheel", "Position") for wheel in ("FL", "BL", "BR", "FR")
]
_DT = 0.05


def drive(twists=EVERY_WAY, seconds=8, size=1.0, tracker=(0, 0, 0), ripple=0.0, seed=0):
    """Each twist in turn, with a stop to steer before it."""
    wheels = 0.1125 * size * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    place, heading, rolled, rows = 0.3 - 0.2j, 2.5, np.zeros(4), []
    for forward, left, turn in twists:
        velocities = complex(forward, left) + 1j * turn * wheels
        signs = np.where(velocities.real < -1e-9, -1, 1)
        angles = read = np.angle(signs * velocities)
        for _ in range(5):
            read = angles - np.radians(ZEROS) - np.radians(ripple) * np.sin(2 * read)
        for dt in [0, 0, *[_DT] * round(seconds / _DT), 0, 0]:
            arc = (np.exp(1j * turn * dt) - 1) / (1j * turn) if turn else dt
            place += complex(forward, left) * np.exp(1j * heading) * arc
            heading += turn * dt
            rolled = rolled + signs * abs(velocities) * dt / (0.0254 * np.array(RADII))
            seen = place + complex(*tracker[:2]) * np.exp(1j * heading)
            rows.append([*rolled, *read, seen.real, seen.imag, heading + np.radians(tracker[2])])
    table, times = np.array(rows), _DT * np.arange(len(rows))
    noise = np.random.default_rng(seed).normal(0, (1e-4, 1e-4, 3e-4), (len(rows), 3))
    return Recording("ideal", times, table[:, :4], table[:, 4:8], times, table[:, 8:] + noise)


def export(run, folder, order=range(8)):
    """As the paper's robot's logs are laid out."""
    folder.mkdir(parents=True)
    stamp = "time;.header.seq;.header.stamp.secs;.header.stamp.nsecs;.header.frame_id"
    joints = [f"{stamp};.name;.position;.velocity;.effort"]
    axes = [f".pose.position.{a}" for a in "xyz"] + [f".pose.orientation.{a}" for a in "xyzw"]
    poses = [";".join([stamp, *axes])]
    for time, angles in zip(run.joint_times, np.hstack([run.drive, run.steer]).tolist()):
        names, values = [NAMES[i] for i in order], tuple(angles[i] for i in order)
        joints.append(f"{_stamp(time)};;{names};{values};();()")
    for time, (x, y, heading) in zip(run.pose_times, run.poses):
        z, w = np.sin(heading / 2), np.cos(heading / 2)
        poses.append(f"{_stamp(time)};world;{x:.7f};{y:.7f};0;0;0;{z:.7f};{w:.7f}")
    (folder / "joints.csv").write_text("\n".join(joints) + "\n")
    (folder / "pose.csv").write_text("\n".join(poses) + "\n")
    return folder


def _stamp(time):
    secs, nsecs = divmod(round(time * 1e9), 10**9)
    return f"today;0;{1_700_000_000 + secs};{nsecs}"
