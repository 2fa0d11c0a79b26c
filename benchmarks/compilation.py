"""CPU time to load a model and compile its three kernels, with an empty cache.

python benchmarks/compilation.py [MODEL]; by default SEIR in 25 ages, which has 100 states.
"""

import os
import sys
import tempfile
import time

import denguecast as dc
from denguecast.kernels.compiled import kernels_for
from denguecast.kernels.system import System
from denguecast.model.loading import from_toml

AGES = f"""
name = "ages"
time_unit = "day"
indices = {{ a = {list(range(25))}, b = "a" }}
parameters = {{ q = 0.3, "N[a]" = 4e4, "contact[a, b]" = 0.04 }}
states = {{ "S[a]" = "N[a] - 5", "E[a]" = 0, "I[a]" = 5, "R[a]" = 0 }}
observed.cases = "sum(infection[a], a)"
[flows]
"onset[a]" = {{ from = "E[a]", to = "I[a]", rate = "E[a] / 5" }}
"recovery[a]" = {{ from = "I[a]", to = "R[a]", rate = "I[a] / 5" }}
[flows."infection[a]"]
from = "S[a]"
to = "E[a]"
rate = "q * S[a] * sum(contact[a, b] * I[b] / N[b], b)"
infects = true
"""


def timed(name, work):
    start = time.process_time()
    result = work()
    print(f"{name:16}{time.process_time() - start:6.1f} s")
    return result


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["DENGUECAST_CACHE"] = cache
        model = timed(
            "load", lambda: dc.load_model(sys.argv[1]) if sys.argv[1:] else from_toml(AGES, "ages")
        )
        kernels = timed(
            "generate", lambda: kernels_for(System.of(model, [model.observed["cases"]]))
        )
        for kernel in ("ensemble_step", "solve", "adjoint"):
            timed(kernel, lambda kernel=kernel: getattr(kernels, kernel))
