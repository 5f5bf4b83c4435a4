"""Price indexes with honest uncertainty for art and other one-off goods."""

import lazy_loader

# The public names are those of __init__.pyi. Each is loaded on first use, so that
# `bayesart --help` does not wait for pandas or matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
