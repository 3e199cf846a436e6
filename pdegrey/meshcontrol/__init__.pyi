from ._law import (
    GAIN as GAIN,
    LEFT as LEFT,
    LEFT_LEFT as LEFT_LEFT,
    LEFT_RIGHT as LEFT_RIGHT,
    MOTION_TERMS as MOTION_TERMS,
    RIGHT as RIGHT,
    RIGHT_RIGHT as RIGHT_RIGHT,
    Controller as Controller,
    continuous_velocities as continuous_velocities,
    controller as controller,
    step_velocities as step_velocities,
)
from ._velocities import mesh_velocities as mesh_velocities
