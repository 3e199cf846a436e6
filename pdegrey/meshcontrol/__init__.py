"""Element errors -> mesh velocities. It knows nothing of PDEs or fitting."""

from pdegrey.meshcontrol._velocities import mesh_velocities

__all__ = ["mesh_velocities"]
