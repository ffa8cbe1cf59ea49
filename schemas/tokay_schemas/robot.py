"""The robot file. Every key has a default, and the defaults describe the paper's robot."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from tokay_schemas.access import Access
from tokay_schemas.adhesion import AdhesionSettings
from tokay_schemas.base import NOT_BOOLEAN, PerWheel, Section, number
from tokay_schemas.battery import Battery
from tokay_schemas.calibration import Calibration
from tokay_schemas.gains import ControllerName, Gains
from tokay_schemas.sensors import FixSettings, ImuSettings, Probe
from tokay_schemas.simulation import Simulation

ServoId = Annotated[int, Field(ge=0, le=252), NOT_BOOLEAN]
Less = Annotated[float, Field(ge=0.05, le=1), NOT_BOOLEAN]
More = Annotated[float, Field(ge=1, le=20), NOT_BOOLEAN]
Count = Annotated[int, Field(ge=0, le=4095), NOT_BOOLEAN]

# Version 1 had no PWM resolution. Its two channels on one chip suggest a PCA9685, with 12 bits.
_VERSION_1_PWM = {"chip": 0, "period_s": 0.02, "duty_bits": 12}
_VERSION_1_WIRING = {
    "adhesion": {"fan": _VERSION_1_PWM, "thrusters": _VERSION_1_PWM | {"channel": 1}}
}
_VERSION_1_OUTER_GAINS = {"position": 5, "heading": 5}


class Geometry(Section):
    """Where the wheels are."""

    half_length: float = number(0.1125, 0.02, 2, "a: centre to the front wheels, m")
    half_width: float = number(0.1125, 0.02, 2, "b: centre to the left wheels, m")
    wheel_radius: float = number(0.0254, 0.005, 0.5, "r, m")
    flex: float = number(
        0.0005,
        0.0005,
        0.05,
        "How far one wheel can follow a surface out of the others' plane, m (assumed)",
    )
    overhang: float = number(0.0254, 0, 2, "How far the robot reaches past its wheel centres, m")


class Body(Section):
    """Masses and inertias."""

    mass: float = number(3.5, 0.5, 200, "m: the whole robot with its wheels, kg")
    yaw_inertia: float = number(0.03333, 1e-4, 100, "I_θ: the chassis alone, kg·m²")
    wheel_mass: float = number(0.03203, 1e-3, 10, "m_w: one wheel, kg")
    wheel_inertia: float = number(1.03e-5, 1e-7, 1, "I_φ: one wheel about its axle, kg·m²")
    steer_inertia: float = number(0.002, 1e-5, 1, "I_δ: one wheel about its steering axis, kg·m²")
    centre_of_mass_height: float = number(0.055, 0, 1, "Above the surface, m (assumed)")

    @model_validator(mode="after")
    def _chassis_has_mass(self) -> Self:
        if self.mass <= 5 * self.wheel_mass:
            raise ValueError("mass includes the four wheels, so it must exceed 5 × wheel_mass")
        return self


class Motor(Section):
    """One servo, seen from its output shaft."""

    stall_torque: float = number(2.5, 0.1, 50, "N·m")
    no_load_speed: float = number(5.24, 0.5, 50, "rad/s")
    max_torque: float = number(1.0, 0.05, 50, "The most that is ever commanded, N·m")
    rotor_inertia: float = number(0.005, 1e-3, 0.1, "kg·m² (assumed)")
    rotor_inertia_spread: tuple[Less, More] = Field(
        default=(0.4, 4), description="Gains must suit these multiples of rotor_inertia"
    )
    dry_friction: float = number(0.064, 0, 5, "The mean of the servos, on a floor, N·m")
    viscous_friction: float = number(0.001, 0, 1, "N·m·s/rad; real logs show next to none")
    friction_tolerance: float = number(
        0.5,
        0.1,
        1,
        "How much less the two frictions may really be, as a share; identify narrows it",
    )
    lumped_friction: float = number(
        0.0305, 0, 1, "b_f: all friction as one viscous term, for the certificate, N·m·s/rad"
    )

    @model_validator(mode="after")
    def _can_move(self) -> Self:
        if min(self.max_torque, self.stall_torque) < 2 * self.dry_friction:
            raise ValueError("max_torque and stall_torque must be at least twice dry_friction")
        return self


class Wiring(Section):
    """The keys of `bus` that `identify` tests, as they were when they passed."""

    drive_ids: PerWheel[ServoId]
    steer_ids: PerWheel[ServoId]
    drive_reversed: PerWheel[StrictBool]
    steer_reversed: PerWheel[StrictBool]


class Bus(Section):
    """How the servos are wired and mounted."""

    port: str = Field(
        default="/dev/tokay-servos", min_length=1, description="The serial port, on hardware"
    )
    rate_hz: int = number(500, 100, 500, "Of the servo bridge and the inner loop")
    baud: Literal[1_000_000, 2_000_000, 3_000_000, 4_000_000, 4_500_000] = Field(
        default=4_500_000, description="bit/s"
    )
    drive_ids: PerWheel[ServoId] = Field(default=(1, 2, 3, 4), description="Servo IDs")
    steer_ids: PerWheel[ServoId] = Field(default=(5, 6, 7, 8), description="Servo IDs")
    drive_reversed: PerWheel[StrictBool] = Field(
        default=(False, False, True, True),
        description="The servo counts down as the wheel rolls forward",
    )
    steer_reversed: PerWheel[StrictBool] = Field(
        default=(True, True, True, True),
        description="The servo counts down as the wheel steers left",
    )
    steer_centre: PerWheel[Count] = Field(
        default=(2048, 2048, 2048, 2048),
        description="Present Position with the wheel straight ahead",
    )
    tested_wiring: Wiring | None = Field(
        default=None,
        description="The IDs and reversals that passed `identify --hardware`, which writes this; "
        "a real robot needs it on a slope",
    )

    @property
    def wiring(self) -> Wiring:
        """The IDs and the reversals as they are now."""
        return Wiring(**{key: getattr(self, key) for key in Wiring.model_fields})

    @property
    def wiring_is_tested(self) -> bool:
        """Whether these very IDs and reversals have passed the wiring test on the real robot."""
        return self.tested_wiring == self.wiring

    @model_validator(mode="after")
    def _ids_differ(self) -> Self:
        if len({*self.drive_ids, *self.steer_ids}) < 8:
            raise ValueError("drive_ids and steer_ids must be eight different IDs")
        return self


class Tether(Section):
    """The cable that feeds the robot, whose slack is taken to lie at the mission's `anchor`."""

    mass_per_m: float = number(..., 0, 5, "kg/m, with any rope that goes along with it")
    length: float = number(..., 0.1, 1e4, "From the anchor to the robot, m")


class Limits(Section):
    """What plans and feedback may ask for."""

    wheel_speed: float = number(0.128, 0.005, 5, "m/s")
    wheel_acceleration: float = number(0.4, 0.01, 10, "m/s²")
    speed_reserve: float = number(0.015, 0, 0.5, "Share of the no-load speed left to feedback")
    steer_range_deg: float = number(90, 90, 170, "Plans steer this far each way")
    steer_margin_deg: float = number(5, 0, 20, "Feedback may steer this much further")
    steer_rate: float = number(1.5707963, 0.05, 20, "rad/s")
    steer_acceleration: float = number(12, 0.1, 200, "When re-steering at a stop, rad/s²")
    pose_fix_timeout_s: float = number(
        1.5, 0.1, 1e6, "On a slope, it holds when fixes stop so long"
    )
    unfixed_travel: float = number(
        0.3, 0.01, 1e6, "On a floor, it holds after rolling this far without its fixes, m"
    )
    tracking_error: float = number(
        0.05, 0.005, 10, "It holds if it is this far off, m; more by default if it is large or fast"
    )
    start_error: float = number(
        0.2, 0.005, 1e6, "Further from the mission's start, it waits for `tokay accept`, m"
    )
    tilt_error_deg: float = number(
        7, 1, 180, "It does not attach if the IMU finds gravity so far from the mission's"
    )


class Control(Section):
    """Which laws run. `--controller` and `--steering` override these."""

    controller: ControllerName = Field(
        default="lyapunov",
        description="The paper's law; its baselines `pi` and `smc`; or an installed one",
    )
    steering: Literal["independent", "symmetric"] = Field(
        default="independent", description="About one centre, or in parallel pairs as in the paper"
    )
    load_feedforward: StrictBool | None = Field(
        default=None, description="Of friction, gravity and thrust; without it, as the law has it"
    )
    friction_learning: StrictBool = Field(
        default=True, description="If false, the law and its observers keep this file's friction"
    )
    max_correction: float = number(
        0.025, 0.001, 100, "The outer loop's cap, m/s of wheel speed; more by default if it is fast"
    )
    reference_waits: StrictBool = Field(
        default=True,
        description="The reference waits if the robot lags, strays or meets friction",
    )


class Robot(Section):
    """A Tokay robot file."""

    version: Literal[1, 2] = Field(
        default=2, description="The version of this file format; a file without it has version 1"
    )
    name: str = Field(
        default="robot",
        pattern=r"^[A-Za-z0-9_-]{1,64}$",
        description="Topics are under tokay/<name>/",
    )
    geometry: Geometry = Field(default_factory=Geometry)
    body: Body = Field(default_factory=Body)
    motor: Motor = Field(default_factory=Motor)
    bus: Bus = Field(default_factory=Bus)
    calibration: Calibration = Field(default_factory=Calibration)
    pose_fix: FixSettings = Field(default_factory=FixSettings)
    imu: ImuSettings = Field(default_factory=ImuSettings)
    probe: Probe = Field(default_factory=Probe)
    limits: Limits = Field(default_factory=Limits)
    control: Control = Field(default_factory=Control)
    gains: Gains = Field(default_factory=Gains)
    adhesion: AdhesionSettings = Field(default_factory=AdhesionSettings)
    battery: Battery | None = Field(default=None, description="Without it, a cable feeds the robot")
    tether: Tether | None = Field(
        default=None, description="Without it, no cable weighs on the robot"
    )
    gateway: Access = Field(default_factory=Access)
    simulation: Simulation = Field(default_factory=Simulation)

    @model_validator(mode="before")
    @classmethod
    def _keep_version_1_defaults(cls, data: Any) -> Any:
        """New ones must not send a robot's pulses to other pins, nor upset tuned gains."""
        if isinstance(data, dict) and data.get("version") == 1:
            gains = {"gains": _VERSION_1_OUTER_GAINS} if "gains" in data else {}
            adhesion = data.get("adhesion")
            has_no_fan = isinstance(adhesion, dict) and adhesion.get("fan", {}) is None
            return _with_defaults(data, gains | ({} if has_no_fan else _VERSION_1_WIRING))
        return data


def _with_defaults(data: Any, defaults: Any) -> Any:
    if not (isinstance(data, dict) and isinstance(defaults, dict)):
        return data
    return data | {key: _with_defaults(data.get(key, old), old) for key, old in defaults.items()}
