from ._hybrid import Hybrid as Hybrid
from ._incremental import Incremental as Incremental
from ._mhe import MHE as MHE
from ._nddr import NDDR as NDDR, WindowError as WindowError
from ._settings import Settings as Settings
