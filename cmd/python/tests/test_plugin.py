import os
import subprocess
import sys

import pytest

import ranef

PLUGIN = """
from ranef.plugin import Parameter, density, serve
from ranef_plugin import points

serve(
    density("bell", "normal", lambda b, p: -(b[0] / p["sd"][0]) ** 2 / 2, [Parameter("sd", min=0, per_term=True)]),
    points("pair", "two points", lambda p, g: ([-p["at"][0], p["at"][0]], [1, 1]), [Parameter("at", per_term=True)]),
)
"""


@pytest.mark.filterwarnings("ignore::ranef.RanefWarning")
@pytest.mark.parametrize("family, built_in", [("bell", {"family": "normal"}), ("pair", {"masses": 1})])
def test_a_short_family_is_its_built_in_twin(family, built_in, tmp_path, example, monkeypatch):
    if os.environ.get("CI") != "true":
        pytest.importorskip("grpc")
    script = tmp_path / "mine.py"
    script.write_text(f"#!{sys.executable}\n{PLUGIN}")
    script.chmod(0o755)
    model, rows = "distance ~ age + (1 | Subject)", example("orthodont_girls")
    ours, theirs = ranef.fit(model, rows, family=family, plugins=script), ranef.fit(model, rows, **built_in)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-6)
    (tmp_path / "moved").mkdir()
    script.rename(tmp_path / "moved" / "mine.py")
    with pytest.raises(ranef.RanefError, match="no longer at"):
        ours.predict(rows)
    monkeypatch.chdir(tmp_path / "moved")
    assert list(ours.fittedvalues) == pytest.approx(list(theirs.fittedvalues), rel=1e-4)


def test_only_serving_needs_grpc():
    script = "import sys; sys.modules['grpc'] = None; import ranef, ranef.plugin; ranef.plugin.serve()"
    environment = os.environ | {"RANEF_PLUGIN_SECRET": "any"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert "install grpcio and protobuf" in done.stderr and "Traceback" not in done.stderr
