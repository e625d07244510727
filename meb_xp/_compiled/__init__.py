"""The one door to the compiled kernels, which are in `cpp/`.

The kernels only make the CPU faster. A caller asks `available()`, and otherwise runs the Array API
code. Functions here take NumPy arrays of any real dtype and layout. bfloat16 comes as a view with
the dtype `[("bfloat16", "u2")]`.
"""

from .config import show_config
from .labels import sort_labels
from .loading import available, kernels, serves

__all__ = ["available", "kernels", "serves", "show_config", "sort_labels"]
