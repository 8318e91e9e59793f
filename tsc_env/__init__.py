"""Traffic-signal control environments on a microscopic simulator in JAX."""

from pathlib import Path

# In a checkout, policies/, benchmarks/ and configs/ lie beside this package rather than inside it.
_checkout = Path(__file__).parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "policies").is_dir():
    __path__.append(str(_checkout))
