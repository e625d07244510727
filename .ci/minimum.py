"""Print pip constraints that pin each dependency to the lowest version in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
# requirements-dev.txt pins torch. Its older releases come only with gigabytes of CUDA.
del extras["torch"]
for requirement in sum(extras.values(), project["dependencies"]):
    print(re.sub(r"(\[.*\])?>=", "==", requirement))

# Later releases of these warn about the old Dask, matplotlib and scikit-learn. Warnings fail tests.
print("pandas<3", "pyparsing<3.3", "pytest<9", sep="\n")
