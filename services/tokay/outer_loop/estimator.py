"""The pose, from odometry and from fixes that come late, seldom or never."""

from bisect import bisect_left
from collections import deque
from math import hypot, inf

from pydantic import BaseModel

from tokay.model.frames import between, compose
from tokay.outer_loop.jump_gate import JumpGate
from tokay_schemas.messages import Odometry, Planar, PoseFix

_HISTORY = 256  # odometry messages: more than a fix's maximum age
_FIX_POSITION_NOISE, _FIX_HEADING_NOISE = 0.0003, 0.0015  # m, rad
# Odometry errs through wheel radii and steering zeros. Such errors are biases, so the standard
# deviation grows with the distance, and not with its root as it would for noise.
_POSITION_DRIFT = 0.015  # m for each metre that the wheels roll
_HEADING_DRIFT = 0.08  # rad for each metre
_CREEP = 0.005  # m/s of equivalent travel, so that a standing robot still listens
_BLIND_S = 0.1
_BLIND_SIGMAS = 0.005, 0.02  # m and rad, after a gap in the odometry, or a restart
_USUAL_SLIP = 0.005  # m/s
_TRUSTED_GAIN, _SLIP_FILTER_S = 0.99, 0.15
_GATE_HEADING, _GATE_SIGMAS = 0.15, 5


class Anchor(BaseModel):
    """One pose, by odometry and in the world, since the robot was placed for that run."""

    by_odometry: Planar
    in_world: Planar
    has_fixes: bool
    last_fix_ns: int | None = None
    unfixed_travel: float = 0.0
    placed_for: str | None = ""


class Estimator:
    """A Kalman filter on the offset between the odometry's frame and the world.

    A fix is compared with the odometry at the fix's own stamp, so its delay costs nothing. The
    estimate is the pose at the last fix, plus the odometry since then.
    """

    def __init__(
        self,
        start: Planar,
        reach: float,
        saved: Anchor | None = None,
        tracker: Planar = (0.0, 0.0, 0.0),
    ) -> None:
        """`start` is believed until the first fix. `reach` is from the centre to a wheel.

        With what `anchor` returned before a restart, it carries on from there. `tracker` is
        where on the chassis the fixes are measured; the estimate is always of the chassis.
        """
        saved = saved or Anchor(by_odometry=(0.0, 0.0, 0.0), in_world=start, has_fixes=False)
        self.pose = saved.in_world
        self.last_fix_ns = saved.last_fix_ns
        self.last_heard_ns = self.last_fix_ns  # A rejected fix counts here too.
        self.rejected, self.rejected_offset = 0, 0.0
        self.unfixed_travel = saved.unfixed_travel  # m that the wheels rolled since the last fix
        self._reach = reach
        self._tracker_to_chassis = between(tracker, (0.0, 0.0, 0.0))
        self._stamps: deque[int] = deque(maxlen=_HISTORY)
        self._track: deque[Planar] = deque(maxlen=_HISTORY)
        self._waiting: deque[PoseFix] = deque(maxlen=_HISTORY)
        self._anchor = saved.by_odometry, saved.in_world
        self._position_sigma, self._heading_sigma = _BLIND_SIGMAS if saved.has_fixes else (inf, inf)
        self._slip = 0j
        self._gate = JumpGate()

    @property
    def slip_speed(self) -> float:
        """How fast the fixes pull the estimate away from the odometry, in m/s."""
        return abs(self._slip)

    @property
    def has_fixes(self) -> bool:
        """Whether this estimate rests on a fix, and not only on its start."""
        return self._position_sigma < inf

    def anchor(self, placed_for: str | None = "") -> Anchor:
        """What to save for a restart. Call it after `add_odometry`."""
        return Anchor(
            by_odometry=self._track[-1],
            in_world=self.pose,
            has_fixes=self.has_fixes,
            last_fix_ns=self.last_fix_ns,
            unfixed_travel=self.unfixed_travel,
            placed_for=placed_for,
        )

    def add_fix(self, fix: PoseFix) -> None:
        """Keep a fix until the odometry has reached its stamp."""
        self._waiting.append(fix)

    def add_odometry(self, odometry: Odometry) -> Planar:
        """The pose at this odometry's stamp."""
        here = odometry.x, odometry.y, odometry.heading
        if self._stamps and odometry.stamp_ns <= self._stamps[-1]:
            return self.pose
        if self._stamps:
            x, y, heading = self._track[-1]
            travel = hypot(here[0] - x, here[1] - y, self._reach * (here[2] - heading))
            elapsed = (odometry.stamp_ns - self._stamps[-1]) / 1e9
            self.unfixed_travel += travel
            travel += _CREEP * elapsed
            if elapsed > _BLIND_S:
                self._position_sigma += _BLIND_SIGMAS[0]
                self._heading_sigma += _BLIND_SIGMAS[1]
            # Wheels that are seen to slip are trusted that much less.
            slipping = max(0.0, self.slip_speed - _USUAL_SLIP)
            self._position_sigma += _POSITION_DRIFT * travel + slipping * elapsed
            self._heading_sigma += _HEADING_DRIFT * travel
        self._stamps.append(odometry.stamp_ns)
        self._track.append(here)
        while self._waiting and self._waiting[0].stamp_ns <= odometry.stamp_ns:
            self._fuse(self._waiting.popleft())
        self.pose = self._in_world(here)
        return self.pose

    def _in_world(self, by_odometry: Planar) -> Planar:
        then, world = self._anchor
        forward, left, _ = between(then, by_odometry)
        return compose(world, (forward, left, by_odometry[2] - then[2]))

    def _fuse(self, fix: PoseFix) -> None:
        if fix.stamp_ns < self._stamps[0] or fix.stamp_ns <= (self.last_fix_ns or -1):
            return
        if (then := self._odometry_at(fix.stamp_ns)) is None:
            return
        self.last_heard_ns = fix.stamp_ns
        expected = self._in_world(then)
        measured = compose((fix.x, fix.y, fix.heading), self._tracker_to_chassis)
        forward, left, turn = between(expected, measured)
        turned = abs(turn) > _GATE_HEADING + _GATE_SIGMAS * self._heading_sigma
        spread = _GATE_SIGMAS * self._position_sigma
        if turned or self._gate.is_a_jump(hypot(forward, left), spread, self.unfixed_travel):
            self.rejected, self.rejected_offset = self.rejected + 1, hypot(forward, left)
            return
        gain, self._position_sigma = _blend(self._position_sigma, _FIX_POSITION_NOISE)
        turn_gain, self._heading_sigma = _blend(self._heading_sigma, _FIX_HEADING_NOISE)
        self._anchor = then, compose(expected, (gain * forward, gain * left, turn_gain * turn))
        # A gain near 1 means that the odometry was not trusted anyway, so it says nothing of slip.
        if self.last_fix_ns is not None and gain < _TRUSTED_GAIN:
            elapsed = (fix.stamp_ns - self.last_fix_ns) / 1e9
            drift = gain * complex(forward, left) / elapsed
            self._slip += (drift - self._slip) * elapsed / (elapsed + _SLIP_FILTER_S)
        else:
            self._slip = 0j
        self.last_fix_ns, self.rejected, self.unfixed_travel = fix.stamp_ns, 0, 0.0

    def _odometry_at(self, stamp_ns: int) -> Planar | None:
        """None inside a gap, where nothing says how the robot moved."""
        after = bisect_left(self._stamps, stamp_ns)
        if after == 0:
            return self._track[0]
        start_ns, end_ns = self._stamps[after - 1], self._stamps[after]
        if end_ns - start_ns > _BLIND_S * 1e9:
            return None
        part = (stamp_ns - start_ns) / (end_ns - start_ns)
        (x0, y0, heading0), (x1, y1, heading1) = self._track[after - 1], self._track[after]
        return x0 + part * (x1 - x0), y0 + part * (y1 - y0), heading0 + part * (heading1 - heading0)


def _blend(sigma: float, noise: float) -> tuple[float, float]:
    """The Kalman gain, and the standard deviation after the update."""
    gain = 1 / (1 + (noise / sigma) ** 2)
    return gain, noise * gain**0.5
