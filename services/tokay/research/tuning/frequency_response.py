"""A joint loop's error, margins and noise from its frequency response, for many gains."""

from math import pi, sqrt, tau
from typing import NamedTuple

import numpy as np

from tokay.inner_loop.observer import observer_gains
from tokay.planning.arrays import Floats
from tokay.research.joint_loop import OUTER_LAG_S, JointLoop, Response, delay_line
from tokay.servo_bridge.registers import COUNTS_PER_TURN

_ENCODER_NOISE = tau / COUNTS_PER_TURN / sqrt(12)
_FREQUENCIES, _BANDS = 160, 20
_TINY = 1e-12


class Figures(NamedTuple):
    """Each is indexed by the set of gains, and then by the loop.

    The largest intrusion has a kink wherever it moves to another frequency, so it is left to the
    search to limit each frequency and each band by itself.

    Attributes:
        error: The integral of the squared path error after a load step of 1 N·m.
        intrusion: At each frequency, over 1 if the Nyquist curve is in the loop's keep-out.
        peaks: The largest intrusion in each band, also between the frequencies.
        noise: The torque variation that the encoder's counts cause, N·m/s.
    """

    error: Floats
    intrusion: Floats
    peaks: Floats
    noise: Floats


class Spectra:
    """The frequency responses of loops that differ only in their plant and their torque scale."""

    def __init__(self, loops: list[JointLoop], keep_outs: Floats) -> None:
        """A keep-out is an ellipse round −1, given by its real and its imaginary half-axis."""
        self._real, self._imaginary = keep_outs.T[:, :, None]
        self._loop = loop = loops[0]
        frequencies = loop.frequencies(_FREQUENCIES)
        self._z = np.exp(1j * frequencies * loop.dt)
        self._plants = np.array([each.plant_response(self._z) for each in loops])
        self._scales = np.array([[each.torque_scale] for each in loops])
        # By Parseval's theorem and the trapezoidal rule, an energy is a weighted sum of squares.
        steps = np.diff(frequencies)
        weights = (np.append(steps, 0) + np.append(0, steps)) / tau
        integrations = 1 if loop.angle_gain is None else 2  # the step's, and steering into drift
        self._to_error = weights * np.abs(self._plants / frequencies**integrations) ** 2
        self._to_noise = weights * np.abs((self._z - 1) * _ENCODER_NOISE) ** 2 * 2 / pi / loop.dt

    def figures(self, gains: Floats) -> Figures:
        """Each row is P, I, the observer's bandwidth and, for a steering joint, k_δ."""
        controller = self._controllers(gains)
        distance = _squared(gap := 1 - self._plants * controller)  # 1 over the squared sensitivity
        room = (gap.real / self._real) ** 2 + (gap.imag / self._imaginary) ** 2
        closest = _interpolated_minima(room).reshape(*room.shape[:2], _BANDS, -1).min(axis=-1)
        return Figures(
            error=(self._to_error / distance).sum(axis=-1),
            intrusion=room**-0.5,
            peaks=np.maximum(closest, _TINY) ** -0.5,
            noise=np.sqrt((self._to_noise * _squared(controller) / distance).sum(axis=-1)),
        )

    def _controllers(self, gains: Floats) -> Response:
        """`JointLoop`'s controller in closed form, from the measured angle to the torque."""
        loop, z, dt = self._loop, self._z, self._loop.dt
        p_gain, i_gain, _, *angle_gain = gains.T[:, :, None]
        corrections = np.array([observer_gains(bandwidth, dt) for bandwidth in gains[:, 2]])
        to_angle, to_speed, to_unknown = corrections.T[:, :, None]
        summed = 1 / (z - 1)  # over all earlier ticks
        travel = summed * (summed + 0.5) * z * dt  # the angle, per speed gained in a tick
        seen = loop.path_gain * dt / (dt + OUTER_LAG_S - OUTER_LAG_S / z)
        by_angle = angle_gain[0] * (1 + seen * z * summed * dt) if angle_gain else seen
        # What the estimates add to the law's error, per innovation and per N·m that is commanded.
        learned = to_unknown * (summed * dt)
        speed = (learned + to_speed) * (z * summed)
        angle = learned * travel + (to_speed * (summed * dt) + to_angle) * (z * summed)
        pushed = dt / loop.model_inertia / z ** delay_line(loop.delay_s, dt)[0]
        by_measured = (speed + by_angle * angle) / (1 - to_angle + angle)
        by_torque = pushed * (z * summed + (by_angle - by_measured) * travel)
        law = -(p_gain + i_gain * (summed * dt))
        return np.asarray(
            (law * by_measured)[:, None] / (1 / self._scales - (law * by_torque)[:, None])
        )


def _squared(response: Response) -> Floats:
    return response.real**2 + response.imag**2


def _interpolated_minima(samples: Floats) -> Floats:
    """The least value within half a step of each sample, on a parabola through its neighbours."""
    before = np.concatenate([samples[..., 1:2], samples[..., :-1]], axis=-1)
    after = np.concatenate([samples[..., 1:], samples[..., -2:-1]], axis=-1)
    slope, bend = (after - before) / 2, after + before - 2 * samples
    offset = np.clip(-slope / np.maximum(bend, _TINY), -0.5, 0.5)
    return np.asarray(samples + offset * (slope + offset * bend / 2))
