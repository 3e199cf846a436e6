import os
import subprocess
import sys

SCRIPT = """
from pdegrey.integrate import one_thread
with one_thread():
    import scipy.linalg, threadpoolctl
    print({pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"})
"""


def test_the_limit_covers_a_blas_that_a_fresh_process_has_not_loaded_yet():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "{1}"
