import subprocess
import sys


def test_kernels_compile_without_pymc_to_just_what_the_density_calls():
    program = """
import sys, pandas as pd, denguecast as dc
from denguecast.inference.mcmc.kernels import KERNELS, compile_kernels
compile_kernels()
assert "pytensor" not in sys.modules
from pytensor import Mode
from denguecast.inference.mcmc.calibration import _smoothed, model_near, specify
cases = dc.Cases(pd.date_range("2024", periods=12, freq="W"), range(5, 17), population=1e5)
model = model_near(cases, specify(cases), _smoothed(cases, specify(cases)))
model.compile_dlogp(mode=Mode("py", None))(model.initial_point())
assert {len(f.signatures) for k in KERNELS for f in (k.forward, k.adjoint)} == {1}
"""
    subprocess.run([sys.executable, "-c", program], check=True)
