import os
import subprocess
import sys
from pathlib import Path

import llvmlite.binding
import pytest

from campaigns import slow
from lincov.counting.vector import vector_width

AVX2 = "+sse4.2,+popcnt,+avx,+avx2,+fma,+bmi,+bmi2"
TARGETS = {
    16: ("skylake-avx512", f"{AVX2},+avx512f,+avx512dq,+avx512bw,+avx512vl,+avx512cd"),
    8: ("haswell", AVX2),
    4: ("generic", ""),
}
ALL, ONE = "not two_to_the_32", "smu-midpoint-uneven-weighted"


@pytest.mark.parametrize(
    ("width", "tests"),
    [
        pytest.param(8, ONE, id="avx2, one variant"),
        slow(16, ALL, id="avx512"),
        slow(8, ALL, id="avx2"),
        slow(4, ALL, id="generic"),
    ],
)
def test_every_target_is_exact(width, tests):
    name, features = TARGETS[width]
    if width == vector_width():
        pytest.skip("test_exact.py runs this target directly")
    host = llvmlite.binding.get_host_cpu_features()
    if not all(host.get(feature[1:]) for feature in features.split(",") if feature):
        pytest.skip(f"this CPU cannot run {name} code")
    program = (
        "import sys, pytest; from lincov.counting.vector import vector_width;assert "
        f"vector_width() == {width}; sys.exit(pytest.main(['-q', '-k', {tests!r}, "
        "sys.argv[1]]))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, str(Path(__file__).with_name("test_exact.py"))],
        env=os.environ | {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
