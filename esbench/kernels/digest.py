"""A digest of all kernel files.

Numba rebuilds a cached kernel only when its own file changes. The digest is part of each kernel's name, so
that a change to a function that it calls is seen too.
"""

import hashlib
from pathlib import Path

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]
