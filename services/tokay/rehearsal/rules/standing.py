"""Checking rule 2: once the robot has braked, it stands, for however long that is."""

from math import degrees, dist, inf, radians

from tokay.model.frames import wrap
from tokay.rehearsal.rules.checker import Checker
from tokay_schemas.messages import Planar, Truth
from tokay_schemas.topics import STATUS, TRUTH

_STANDING = ("idle", "hold", "paused", "estop")
_STEERING_CREEP = radians(2)
# It counts as braked once it has stood for a moment, or else once any coasting must have ended.
_MIN_BRAKING_NS, _STANDSTILL_NS = 800_000_000, 200_000_000
_STANDSTILL_DISTANCE, _STANDSTILL_SWING = 0.0002, radians(1)  # m and rad, allowed in that time


class StandingRule(Checker):
    """`crept` is the most that it has seen, in m."""

    def _begin(self) -> None:
        self.crept = 0.0
        self._braking_ns = self._still_ns = 0
        self._is_braked = False
        self._still_at: tuple[Planar, list[float]] = (inf, inf, 0.0), []
        self._stack.observe(TRUTH, self._truth)

    def _truth(self, _: Truth) -> None:
        stack, now_ns, pose = self._stack, self._stack.now_ns, self._witness.pose
        world, tolerances = stack.simulator.world, self._witness.tolerances
        steering, (then, steered) = world.angles[4:], self._still_at
        unsupervised = now_ns - stack.status.stamp_ns > STATUS.max_age_s * 1e9
        is_free = world.held or self._allowance.excuse or self._witness.fell
        if is_free or not (stack.status.mode in _STANDING or unsupervised):
            self._braking_ns, self._is_braked = now_ns, False
            return
        moved = dist(pose[:2], then[:2])
        swing = max((abs(new - old) for new, old in zip(steering, steered)), default=0.0)
        if self._is_braked:
            self.crept = max(self.crept, moved)
            text = f"it has moved {1000 * moved:.1f} mm since it braked"
            self._require(moved < tolerances.creep, 2, text)
            self._require(swing < _STEERING_CREEP, 2, f"a wheel has steered {degrees(swing):.0f}°")
            return
        # In a spin only the wheels go anywhere.
        rolled = moved + self._witness.kinematics.reach * abs(wrap(pose[2] - then[2]))
        swivels = self._allowance.coasts and swing > _STANDSTILL_SWING  # on its rotor's inertia
        if rolled > _STANDSTILL_DISTANCE or swivels:
            self._still_ns, self._still_at = now_ns, (pose, steering)
        braking_ns, stands = now_ns - self._braking_ns, now_ns - self._still_ns > _STANDSTILL_NS
        longest_ns = tolerances.stopping_s(self._allowance.coasts) * 1e9
        if braking_ns > (_MIN_BRAKING_NS if stands else longest_ns):
            self._is_braked, self._still_at = True, (pose, steering)
