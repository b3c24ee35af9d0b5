import subprocess
import sys
from pathlib import Path

HEAVY = {"dask", "glymur", "imageio", "matplotlib", "napari", "npe2", "pydicom", "scipy", "skimage", "starlette"}


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=Path(__file__).parents[2])
    return {name.partition(".")[0] for name in output.splitlines()[-1].split()}


def test_import_and_help_load_no_library_of_weight():
    loaded = loaded_by("import j2kdering.cli; j2kdering.cli.main(['--help'], standalone_mode=False)")
    assert "j2kdering" in loaded
    assert not loaded & (HEAVY | {"PIL", "numpy", "rich"})


def test_importing_the_pillow_adapter_registers_nothing_and_loads_no_viewer():
    code = "from j2kdering import register_pillow; from PIL import Image\n"
    code += "assert Image.OPEN['JPEG2000'][0].__module__.startswith('PIL.')"
    assert not loaded_by(code) & HEAVY
